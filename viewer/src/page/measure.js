// Measuring a length, an angle or a region in a view, and tilting the slices.

import { ask, complain } from "./api.js";
import { button } from "./dom.js";
import { add, angleAbout, cross, dot, norm, scale, sub, turned } from "./vec.js";

const COLOR = "#ffe066";
export const UPRIGHT = [
  [1, 0, 0],
  [0, 1, 0],
  [0, 0, 1],
];
/** @type {Record<string, string>} */
const TOOLS = {
  Ruler: "Drag to measure (R)",
  Angle: "Click an end, the corner and the other end",
  Region: "Drag an ellipse, for its area and values",
  Oblique: "Drag round the cursor, to tilt the other two slices",
};

/** @param {Look} look @param {string} name */
export function toggleMeasure(look, name) {
  [look.measure, look.measured] = [look.measure === name ? null : name, null];
  look.changed();
}

/** @param {Look} look @param {boolean} hasSlices */
export function measureButtons(look, hasSlices) {
  const tool = (/** @type {string} */ name) => {
    const state = () => ({ ariaPressed: String(look.measure === name), title: TOOLS[name] });
    return button(name, () => toggleMeasure(look, name), state);
  };
  const straighten = () => {
    look.basis = null;
    look.changed();
  };
  const names = Object.keys(TOOLS).slice(0, hasSlices ? 4 : 3);
  return [...names.map(tool), hasSlices && button("Upright", straighten, () => ({ hidden: !look.basis }))];
}

/**
 * What a drag does with the chosen tool.
 * @param {Pane} pane
 * @param {number[]} at
 * @returns {Drag | undefined}
 */
export function grabMeasure(pane, at) {
  const { look, kind } = pane;
  if (look.measure === "Oblique") return kind.upright && { move: (to, by) => tilt(pane, to, by) };
  const goesOn = look.measure === "Angle" && look.measured?.pane === kind.title && look.measured.points.length < 3;
  const start = goesOn ? look.measured.points : look.measure === "Angle" ? [] : [pane.toWorld(at)];
  const points = [...start, pane.toWorld(at)];
  look.measured = { pane: kind.title, camera: pane.camera, points, answers: new Map() };
  return {
    move: (to) => {
      points[points.length - 1] = pane.toWorld(to);
    },
  };
}

/** @param {Pane} pane @param {number[]} to @param {number[]} by */
function tilt(pane, to, by) {
  const [from, onto] = [sub(to, by), to].map((at) => sub(pane.toWorld(at), pane.look.cursor));
  const { away } = pane.camera;
  pane.look.basis = (pane.look.basis ?? UPRIGHT).map((axis) => turned(axis, away, angleAbout(from, onto, away)));
}

/**
 * The middle and the two radii of the ellipse within a drag.
 * @param {Vec[]} ends
 * @param {Camera} camera
 */
function ellipse([from, to], { right, down }) {
  const half = scale(sub(to, from), 0.5);
  return { center: add(from, half), radii: [right, down].map((axis) => scale(axis, dot(half, axis))) };
}

/** The one that the tool Region has drawn, if any. @param {Look} look */
export function drawnEllipse({ measure, measured }) {
  return measure === "Region" && measured ? ellipse(measured.points, measured.camera) : undefined;
}

/**
 * The server's answer about the value in this pane, once it has come. One about another value is never given.
 * @param {Pane} pane
 * @param {string} value
 * @param {() => Promise<Json>} askFor
 */
function answerFor(pane, value, askFor) {
  const { answers, points } = pane.look.measured;
  const [known, asked] = [answers.get(value), String(points)];
  if (known?.asked === asked || known?.isAwaited) return known.asked === asked ? known.answer : undefined;
  answers.set(value, { asked, isAwaited: true });
  const take = (/** @type {Json} */ answer) => {
    pane.look.changed(answers.set(value, { asked, answer }));
    pane.look.hover(points[1], pane);
  };
  askFor().then(take, complain);
  return undefined;
}

/** A measure belongs to the slice that it was drawn on. @param {Pane} pane */
function isMeasuredIn({ look, kind, camera }) {
  const isHere = (/** @type {Vec} */ point) => Math.abs(dot(sub(point, camera.center), camera.away)) < kind.step / 2;
  return look.measured?.pane === kind.title && (!kind.step || look.measured.points.every(isHere));
}

/** For each variant in turn. @param {Look} look @param {Pane[]} panes */
export function measuredText(look, panes) {
  const texts = panes
    .filter(isMeasuredIn)
    .map((pane) => outlined(pane).text)
    .filter(Boolean);
  return texts.length > 0 && `${look.measure.toLowerCase()} ${[...new Set(texts)].join(" | ")}`;
}

/** @param {Ink} ink @param {Pane} pane */
export function drawMeasure(ink, pane) {
  if (!isMeasuredIn(pane)) return;
  const [{ points }, { outline, text }] = [pane.look.measured, outlined(pane)];
  ink.line(outline, COLOR, 1.5);
  points.forEach((point) => ink.spot(point, COLOR, 2.5));
  const [x, y] = pane.toScreen(points[1] ?? points[0]);
  ink.text(text, x, y - 14, COLOR);
}

/** The measure's line, and what it reads in this pane. @param {Pane} pane */
function outlined(pane) {
  const { look, kind } = pane;
  const { points } = look.measured;
  const sides = kind.millimetres?.();
  const inUnits = (/** @type {Vec} */ way) => way.map((x, n) => x * (sides?.[n] ?? 1));
  const name = (kind.flat || kind.unplaced) && !sides ? "px" : "mm";
  let [outline, text] = [points, ""];
  if (look.measure === "Region") {
    const { center, radii } = ellipse(points, pane.camera);
    const rimAt = (/** @type {number} */ angle) =>
      add(add(center, radii[0], Math.cos(angle)), radii[1], Math.sin(angle));
    outline = Array.from({ length: 49 }, (_, n) => rimAt((n * Math.PI) / 24));
    const value = kind.shown?.facts.range && kind.shown.value;
    const stats = value && answerFor(pane, value, () => ask("region", { value, center, radii }));
    const values = stats ? `, mean ${stats.mean.toPrecision(4)} ± ${stats.deviation.toPrecision(3)}` : "";
    text = `${(Math.PI * norm(inUnits(radii[0])) * norm(inUnits(radii[1]))).toFixed(1)} ${name}²${values}`;
  } else if (points.length === 3) {
    const [a, b] = [0, 2].map((end) => inUnits(sub(points[end], points[1])));
    const degrees = (Math.atan2(norm(cross(a, b)), dot(a, b)) * 180) / Math.PI;
    text = norm(a) && norm(b) ? `${degrees.toFixed(1)}°` : "";
  } else if (look.measure === "Ruler" && kind.lengthBetween) {
    text = answerFor(pane, kind.lengthKey, () => kind.lengthBetween(points)) ?? "";
  } else if (look.measure === "Ruler") text = `${norm(inUnits(sub(points[1], points[0]))).toFixed(1)} ${name}`;
  return { outline, text };
}
