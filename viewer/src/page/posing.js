// Finding what lies under the pointer on a posed body, and turning a limb with it.

import { hold } from "./gl.js";
import { add, angleAbout, cross, dot, mapped, norm, rounded, scale, sub, unit } from "./vec.js";

const REACH_PIXELS = 5;

/**
 * Gives a function from a place on a pane to the nearest vertex there and its bone.
 * @param {string} weights
 * @param {() => number[][][]} motions
 */
export async function picker(weights, motions) {
  const { buffer, notes } = await hold("mesh", weights);
  const { vertices } = notes;
  const places = new Float32Array(buffer, 0, 3 * vertices);
  const bones = new Uint8Array(buffer, 20 * vertices, 4 * vertices);
  return (/** @type {Pane} */ pane, /** @type {number[]} */ at) => {
    const [maps, { camera }, every] = [motions() ?? [], pane, Math.ceil(vertices / 150_000)];
    let best = null;
    for (let n = 0; n < vertices && maps.length; n += every) {
      const position = mapped(maps[bones[4 * n]], [places[3 * n], places[3 * n + 1], places[3 * n + 2]]);
      const [x, y, depth] = pane.toScreen(position, camera);
      const isUnder = Math.hypot(x - at[0], y - at[1]) < REACH_PIXELS;
      if (isUnder && !(best?.depth < depth)) best = { position, depth, bone: bones[4 * n] };
    }
    return best;
  };
}

/**
 * A drag that turns a bone about its head, in the plane of the screen.
 * @param {Pane} pane
 * @param {number[]} at
 * @param {{head: Vec, parent: number[][], rotation: Vec}} bone As it is posed now.
 * @param {(rotation: Vec) => void} take
 * @returns {Drag}
 */
export function limbDrag(pane, at, { head, parent, rotation }, take) {
  const { away } = pane.camera;
  // A bone's own rotation is in its parent's frame.
  const parentAxes = [0, 1, 2].map((column) => parent.map((row) => row[column]));
  const axis = unit(parentAxes.map((own) => dot(own, away)));
  const arm = (/** @type {number[]} */ to) => sub(pane.toWorld(to), head);
  const turnTo = (/** @type {number[]} */ to) => scale(axis, angleAbout(arm(at), arm(to), away));
  return { move: (to) => pane.drag.moved && take(rounded(composed(turnTo(to), rotation), 0)) };
}

/**
 * One turn after another, each an axis as long as its degrees.
 * @param {Vec} second
 * @param {Vec} first
 */
function composed(second, first) {
  const [a, b] = [second, first].map((turn) => ({
    real: Math.cos((norm(turn) * Math.PI) / 360),
    rest: scale(unit(turn), Math.sin((norm(turn) * Math.PI) / 360)),
  }));
  const real = a.real * b.real - dot(a.rest, b.rest);
  const rest = add(add(cross(a.rest, b.rest), b.rest, a.real), a.rest, b.real);
  return scale(unit(rest), (Math.sign(real || 1) * Math.atan2(norm(rest), Math.abs(real)) * 360) / Math.PI);
}
