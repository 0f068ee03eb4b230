// An image's histogram, with the step's thresholds and levels on it.

import { paramsOf, setParams } from "./controls.js";
import { el, short, stepFor } from "./dom.js";
import { clamp } from "./vec.js";

const [WIDTH, HEIGHT] = [264, 64];
const ENDS = ["min", "above", "level", "max", "below"];

/**
 * A drag moves the nearest mark.
 * @param {Json} facts
 * @param {Step} [step] The one whose parameters are values of this image.
 */
export function histogram(facts, step) {
  /** @type {{histogram: number[], range: number[]}} */
  const { histogram: counts, range } = facts;
  const [low, high] = range;
  const place = (/** @type {number} */ value) => ((value - low) / (high - low || 1)) * WIDTH;
  const markOf = (/** @type {string} */ key) => ({ key, value: paramsOf(step)[key] });
  const marks = () => (step ? ENDS.map(markOf).filter(({ value }) => typeof value === "number") : []);
  const refresh = () => {
    const [pen, most] = [canvas.getContext("2d"), Math.log1p(Math.max(...counts))];
    const ends = (/** @type {string[]} */ keys) => marks().find(({ key }) => keys.includes(key))?.value;
    const [from, to] = [ends(ENDS.slice(0, 3)) ?? -Infinity, ends(ENDS.slice(3)) ?? Infinity].map(place);
    pen.clearRect(0, 0, WIDTH, HEIGHT);
    counts.forEach((count, bin) => {
      const [x, tall] = [(bin * WIDTH) / counts.length, (Math.log1p(count) / most) * (HEIGHT - 14)];
      const isWithin = marks().length && from <= x + 1 && x <= to;
      pen.fillStyle = isWithin ? "#ff9f1c" : "#6b7b8d";
      pen.fillRect(x, HEIGHT - 13 - tall, WIDTH / counts.length + 0.3, tall);
    });
    Object.assign(pen, { fillStyle: "#fff", font: "10px system-ui, sans-serif" });
    marks().forEach(({ value }) => pen.fillRect(clamp(place(value), 1, WIDTH - 1) - 1, 0, 2, HEIGHT - 12));
    Object.assign(pen, { fillStyle: "#9aa8b8", textAlign: "left" }).fillText(String(short(low)), 0, HEIGHT - 2);
    Object.assign(pen, { textAlign: "right" }).fillText(String(short(high)), WIDTH, HEIGHT - 2);
  };
  const move = (/** @type {PointerEvent} */ event) => {
    const [at, size] = [low + clamp(event.offsetX / canvas.clientWidth, 0, 1) * (high - low), stepFor(high - low)];
    const [nearest] = marks().sort((a, b) => Math.abs(a.value - at) - Math.abs(b.value - at));
    if (!event.buttons || !nearest) return;
    canvas.setPointerCapture(event.pointerId);
    setParams(step, { [nearest.key]: short(Math.round(at / size) * size) });
  };
  const canvas = el("canvas.histogram", {
    width: WIDTH,
    height: HEIGHT,
    title: "Counts, on a log scale",
    refresh,
    onpointerdown: move,
    onpointermove: move,
  });
  return canvas;
}
