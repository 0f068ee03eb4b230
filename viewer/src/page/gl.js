// The graphics card: its context, its programs, and the meshes and voxels that it holds.

import { bytes } from "./api.js";

const surface = typeof OffscreenCanvas === "function" ? new OffscreenCanvas(16, 16) : null;
/** Null without WebGL2. */
export const gl = surface?.getContext("webgl2", { alpha: false }) ?? null;

const MOST_HELD = 10;
const renderer = gl?.getParameter(gl.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL ?? gl.RENDERER);
const isSoftware = /swiftshader|llvmpipe|software/i.test(renderer);
/** What the server may send. It is halved when the card runs out of memory. */
const limits = isSoftware
  ? { side: 190, triangles: 250_000 }
  : { side: Math.min(512, gl?.getParameter(gl.MAX_3D_TEXTURE_SIZE) / 4), triangles: 3_000_000 };

/**
 * @typedef {object} Held
 * @property {Json} notes
 * @property {ArrayBuffer} [buffer]
 * @property {WebGLVertexArrayObject} [array]
 * @property {WebGLTexture} [texture]
 * @property {() => void} free
 */

/** The most recently used last. @type {Map<string, Promise<Held>>} */
const held = new Map();

/** @type {(route: string, value: string) => boolean} */
export const isHeld = (route, value) => held.has(route + value);

/** @param {"mesh" | "voxels"} route @param {string} value */
export function hold(route, value) {
  const own = held.get(route + value) ?? upload(route, value);
  held.delete(route + value);
  held.set(route + value, own);
  own.catch(() => held.delete(route + value));
  for (const [key, old] of [...held].slice(0, -MOST_HELD)) {
    held.delete(key);
    old.then((it) => it.free()).catch(() => {});
  }
  return own;
}

/** @param {string} route @param {string} value @returns {Promise<Held>} */
async function upload(route, value) {
  const { notes, buffer } = await bytes(route, { value, ...limits });
  const own = route === "mesh" ? uploadMesh(notes, buffer) : uploadVoxels(notes, buffer);
  if (gl.getError() !== gl.OUT_OF_MEMORY || limits.side < 64) return own;
  own.free();
  Object.assign(limits, { side: Math.round(limits.side * 0.8), triangles: Math.round(limits.triangles / 2) });
  return upload(route, value);
}

/** @param {Json} notes @param {ArrayBuffer} buffer @returns {Held} */
function uploadMesh(notes, buffer) {
  const array = gl.createVertexArray();
  const buffers = [gl.createBuffer(), gl.createBuffer()];
  const split = buffer.byteLength - 12 * notes.triangles;
  gl.bindVertexArray(array);
  gl.bindBuffer(gl.ARRAY_BUFFER, buffers[0]);
  gl.bufferData(gl.ARRAY_BUFFER, new Uint8Array(buffer, 0, split), gl.STATIC_DRAW);
  gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, buffers[1]);
  gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, new Uint8Array(buffer, split), gl.STATIC_DRAW);
  const types = [gl.FLOAT, gl.BYTE, gl.UNSIGNED_BYTE, gl.UNSIGNED_BYTE, gl.UNSIGNED_BYTE];
  types.slice(0, notes.isRigged ? 5 : 3).forEach((type, n) => {
    gl.enableVertexAttribArray(n);
    gl.vertexAttribPointer(n, n ? 4 : 3, type, n !== 3, 0, n ? (8 + 4 * n) * notes.vertices : 0);
  });
  gl.bindVertexArray(null);
  const free = () => [gl.deleteVertexArray(array), ...buffers.map((own) => gl.deleteBuffer(own))];
  // A posed body is picked from here, since the server knows it only at rest.
  return { notes, array, free, buffer: notes.isRigged ? buffer : undefined };
}

/** @param {Json} notes @param {ArrayBuffer} buffer @returns {Held} */
function uploadVoxels(notes, buffer) {
  const [texture, [columns, rows, slices]] = [gl.createTexture(), notes.size];
  gl.bindTexture(gl.TEXTURE_3D, texture);
  gl.pixelStorei(gl.UNPACK_ALIGNMENT, 2);
  gl.texImage3D(gl.TEXTURE_3D, 0, gl.R16F, columns, rows, slices, 0, gl.RED, gl.HALF_FLOAT, new Uint16Array(buffer));
  gl.texParameteri(gl.TEXTURE_3D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
  for (const side of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T, gl.TEXTURE_WRAP_R])
    gl.texParameteri(gl.TEXTURE_3D, side, gl.CLAMP_TO_EDGE);
  return { notes, texture, free: () => gl.deleteTexture(texture) };
}

/** @type {Map<string[], WebGLProgram>} */
const programs = new Map();

/**
 * Makes a program the current one, and gives a way to find its uniforms.
 * @param {string[]} sources
 */
export function use(sources) {
  if (!programs.has(sources)) {
    const program = gl.createProgram();
    [gl.VERTEX_SHADER, gl.FRAGMENT_SHADER].forEach((type, n) => {
      const shader = gl.createShader(type);
      gl.shaderSource(shader, sources[n]);
      gl.compileShader(shader);
      if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS))
        throw new Error(`3D cannot be drawn: ${gl.getShaderInfoLog(shader)}`);
      gl.attachShader(program, shader);
    });
    gl.linkProgram(program);
    programs.set(sources, program);
  }
  gl.useProgram(programs.get(sources));
  return (/** @type {string} */ name) => gl.getUniformLocation(programs.get(sources), name);
}

/**
 * Clears a picture of this size, lets `draw` fill it, and gives it.
 * @param {number[]} size
 * @param {() => void} draw
 */
export function drawn([width, height], draw) {
  if (surface.width !== width || surface.height !== height) Object.assign(surface, { width, height });
  gl.viewport(0, 0, width, height);
  gl.depthMask(true);
  gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
  gl.enable(gl.DEPTH_TEST);
  gl.enable(gl.BLEND);
  gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
  draw();
  return surface.transferToImageBitmap();
}
