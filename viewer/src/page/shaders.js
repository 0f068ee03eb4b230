// The graphics card's programs. The camera projects in parallel, and light comes from it.

export const MOST_BONES = 64;

const CAMERA = `#version 300 es
precision highp float;
uniform mat3 axes;
uniform vec3 center, reach;
vec3 lit(vec3 color, vec3 normal) {
  float facing = abs(dot(normalize(normal), normalize(axes * vec3(0.25, 0.35, 1.0))));
  return color * (0.25 + 0.7 * facing) + 0.12 * pow(facing, 24.0);
}
`;

export const MESH = [
  `${CAMERA}
  layout(location = 0) in vec3 place;
  layout(location = 1) in vec3 normal;
  layout(location = 2) in vec3 color;
  layout(location = 3) in vec4 bones;
  layout(location = 4) in vec4 shares;
  uniform bool isPosed;
  uniform mat3x4 motions[${MOST_BONES}];
  out vec3 facing, own;
  void main() {
    mat3x4 motion = mat3x4(1.0);
    if (isPosed) {
      motion = mat3x4(0.0);
      for (int n = 0; n < 4; n++) motion += motions[int(bones[n])] * (shares[n] / dot(shares, vec4(1.0)));
    }
    facing = vec4(normal, 0.0) * motion;
    own = color;
    gl_Position = vec4((vec4(place, 1.0) * motion - center) * axes / reach * vec3(1.0, -1.0, 1.0), 1.0);
  }`,
  `${CAMERA}
  uniform vec4 tint;
  uniform bool isColored;
  in vec3 facing, own;
  out vec4 pixel;
  void main() { pixel = vec4(lit(isColored ? own : tint.rgb, facing), 1.0) * tint.a; }`,
];

/** Modes are 0 for the surface at a level, 1 for the greatest value, and 2 for a cloud. */
export const RAYS = [
  `#version 300 es
  out vec2 screen;
  void main() {
    screen = vec2(gl_VertexID == 1 ? 3.0 : -1.0, gl_VertexID == 2 ? 3.0 : -1.0);
    gl_Position = vec4(screen, 0.0, 1.0);
  }`,
  `${CAMERA}
  uniform highp sampler3D voxels;
  uniform mat3x4 toBox;
  uniform vec3 voxel;
  uniform vec2 window;
  uniform float level;
  uniform int mode;
  in vec2 screen;
  out vec4 pixel;
  float at(vec3 place) { return textureLod(voxels, place, 0.0).r; }
  vec3 shaded(vec3 color, vec3 place) {
    mat3 step = mat3(voxel.x, 0.0, 0.0, 0.0, voxel.y, 0.0, 0.0, 0.0, voxel.z);
    vec3 rise = vec3(
      at(place + step[0]) - at(place - step[0]),
      at(place + step[1]) - at(place - step[1]),
      at(place + step[2]) - at(place - step[2]));
    return lit(color, (toBox * (rise / voxel)).xyz + 1e-9 * axes[2]);
  }
  void main() {
    vec3 start = vec4(center + axes * (vec3(screen.x, -screen.y, 0.0) * reach), 1.0) * toBox;
    vec3 way = vec4(axes[2], 0.0) * toBox + 1e-12;
    vec3 near = min(-start / way, (1.0 - start) / way), far = max(-start / way, (1.0 - start) / way);
    float depth = max(near.x, max(near.y, near.z)), last = min(far.x, min(far.y, far.z));
    float stride = (mode == 0 ? 0.9 : 1.2) / length(way / voxel), greatest = 0.0;
    pixel = vec4(0.0);
    for (; depth < last && pixel.a < 0.9; depth += stride) {
      float value = at(start + way * depth);
      greatest = max(greatest, value);
      if (mode == 0 && value >= level) break;
      if (mode == 2 && value > level * 0.8) {
        float bright = clamp((value - level * 0.8) / max(window.y - level * 0.8, 1e-3), 0.0, 1.0);
        vec3 color = mix(vec3(0.8, 0.4, 0.3), vec3(1.0, 0.96, 0.85), bright);
        pixel += (1.0 - pixel.a) * (0.01 + 0.3 * bright) * vec4(shaded(color, start + way * depth), 1.0);
      }
    }
    if (mode == 0 && depth < last) {
      for (float back = stride / 2.0; back > stride / 40.0; back /= 2.0) {
        if (at(start + way * (depth - back)) >= level) depth -= back;
      }
      pixel = vec4(shaded(vec3(0.92, 0.86, 0.74), start + way * depth), 1.0);
    }
    if (mode == 1) pixel = vec4(vec3(clamp((greatest - window.x) / (window.y - window.x), 0.0, 1.0)), 1.0);
    gl_FragDepth = mode != 1 && depth < last ? 0.5 + 0.5 * depth / reach.z : 1.0;
  }`,
];
