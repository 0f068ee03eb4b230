// Draws a volume and meshes together in the browser.

import { drawn, gl, hold, isHeld, use } from "./gl.js";
import { MESH, MOST_BONES, RAYS } from "./shaders.js";

const PLAIN = [0.92, 0.86, 0.74];
/** How much of a mesh shows where the volume hides it. */
const GHOST = 0.3;

/** If not, the server draws. */
export const drawsHere = () => Boolean(gl && !gl.isContextLost());

/** @param {Solids} solids */
export const isReady = ({ volume, meshes }) =>
  (!volume || isHeld("voxels", volume.value)) && meshes.every((mesh) => isHeld("mesh", mesh.value));

/**
 * @param {Solids} solids
 * @param {Camera} camera
 * @param {number} depth How far the scene reaches before and behind the centre.
 */
export async function drawSolids({ volume, meshes }, camera, depth) {
  const [voxels, ...surfaces] = await Promise.all([
    volume && hold("voxels", volume.value),
    ...meshes.map((mesh) => hold("mesh", mesh.value)),
  ]);
  const start = (/** @type {string[]} */ program) => {
    const uniform = use(program);
    gl.uniformMatrix3fv(uniform("axes"), false, [camera.right, camera.down, camera.away].flat());
    gl.uniform3fv(uniform("center"), camera.center);
    gl.uniform3fv(uniform("reach"), [...camera.size.map((side) => (side * camera.pixel) / 2), depth]);
    return uniform;
  };
  return drawn(camera.size, () => {
    if (volume) castRays(volume, voxels, start(RAYS));
    const [uniform, all] = [start(MESH), meshes.map((mesh, n) => ({ mesh, held: surfaces[n] }))];
    for (const { mesh, held } of volume ? all : []) drawMesh(mesh, held, uniform, GHOST * mesh.opacity, gl.GREATER);
    for (const { mesh, held } of all.toSorted((a, b) => b.mesh.opacity - a.mesh.opacity)) {
      // Only the nearest side of a clear mesh is drawn.
      if (mesh.opacity < 1) drawMesh(mesh, held, uniform, 0, gl.LEQUAL);
      drawMesh(mesh, held, uniform, mesh.opacity, gl.LEQUAL);
    }
  });
}

/**
 * @param {Solids["volume"]} volume
 * @param {import("./gl.js").Held} held
 * @param {(name: string) => WebGLUniformLocation} uniform
 */
function castRays({ mode, level, window }, { notes, texture }, uniform) {
  /** @type {{size: number[], toIndex: number[][], range: number[]}} */
  const { size, toIndex, range } = notes;
  const share = (/** @type {number} */ value) => (value - range[0]) / (range[1] - range[0]);
  gl.bindTexture(gl.TEXTURE_3D, texture);
  const toBox = toIndex.flatMap((row, axis) => row.map((x, n) => (x + (n === 3 ? 0.5 : 0)) / size[axis]));
  const voxel = size.map((side) => 1 / side);
  gl.uniformMatrix3x4fv(uniform("toBox"), false, toBox);
  gl.uniform3fv(uniform("voxel"), voxel);
  gl.uniform2fv(uniform("window"), window.map(share));
  gl.uniform1f(uniform("level"), share(level));
  gl.uniform1i(uniform("mode"), ["surface", "mip", "volume"].indexOf(mode));
  gl.depthFunc(gl.ALWAYS);
  gl.drawArrays(gl.TRIANGLES, 0, 3);
}

/**
 * @param {Solids["meshes"][0]} mesh
 * @param {import("./gl.js").Held} held
 * @param {(name: string) => WebGLUniformLocation} uniform
 * @param {number} opacity
 * @param {number} test Which depths show.
 */
function drawMesh({ color, motions }, { notes, array }, uniform, opacity, test) {
  const isPosed = notes.isRigged && motions?.length > 0 && motions.length <= MOST_BONES;
  gl.uniform1i(uniform("isPosed"), Number(isPosed));
  if (isPosed) gl.uniformMatrix3x4fv(uniform("motions"), false, motions.flat(2));
  gl.uniform1i(uniform("isColored"), Number(notes.isColored && !color));
  gl.uniform4fv(uniform("tint"), [...(color?.map((part) => part / 255) ?? PLAIN), opacity]);
  gl.depthFunc(test);
  gl.depthMask(test === gl.LEQUAL);
  gl.bindVertexArray(array);
  gl.drawElements(gl.TRIANGLES, 3 * notes.triangles, gl.UNSIGNED_INT, 0);
  gl.bindVertexArray(null);
}
