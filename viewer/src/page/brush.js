// A brush and an eraser for labels. Each stroke goes into the document's file of corrections.

import { ask, complain, latest } from "./api.js";
import { button, el, field, slider } from "./dom.js";
import { norm } from "./vec.js";
import { inTurn } from "./work.js";

/**
 * @typedef {object} Stroke
 * @property {number} label
 * @property {number} radius
 * @property {Vec[]} points
 * @property {Vec | null} normal
 * @property {string} variant
 * @property {boolean} [isTaken]
 */

const brush = { mode: "", label: 1, radius: 0, isBall: false };
/** They are drawn here until the labels show them. @type {Stroke[]} */
let inked = [];

/**
 * @param {Side} side
 * @param {Look} look
 * @returns {{tool?: Tool, panel?: Child[]}}
 */
export function withBrush({ step, shown, on }, look) {
  const voxel = Math.min(...shown.facts.axes.map(norm));
  inked = inked.filter((stroke) => !stroke.isTaken);
  if (shown.facts.isMask) brush.label = shown.facts.range[1] || 1;
  brush.radius ||= Number((4 * voxel).toPrecision(2));
  const finish = async (/** @type {Stroke} */ stroke) => {
    try {
      if (!stroke.points.length) return;
      const taken = await inTurn("stroke", { value: shown.value, step: step.name, strokes: [stroke], on });
      if (taken.step !== step.name) look.follow(step.name, taken.step);
    } finally {
      stroke.isTaken = true;
      setTimeout(() => look.changed((inked = inked.filter((own) => own !== stroke))), 1500);
    }
  };
  /** @type {Tool} */
  const tool = {
    isLive: true,
    draw: (ink, pane) => inked.forEach((stroke) => stroke.variant === on.variant && drawStroke(stroke, ink, pane)),
    grab: (pane) => {
      if (!brush.mode) return undefined;
      const normal = pane.kind.turns || brush.isBall ? null : pane.camera.away;
      const label = brush.mode === "Eraser" ? 0 : brush.label;
      /** @type {Stroke} */
      const stroke = { label, radius: brush.radius, points: [], normal, variant: on.variant };
      inked.push(stroke);
      return strokeDrag(pane, stroke, () => finish(stroke).catch(complain));
    },
  };
  return { tool, panel: panel(look, voxel, shown) };
}

/** @param {Stroke} stroke @param {Ink} ink @param {Pane} pane */
function drawStroke({ points, label, radius }, ink, pane) {
  // The first point comes twice, so that a click leaves a dot.
  const path = [points[0], ...points].filter(Boolean);
  ink.line(path, label ? "#ffe06699" : "#00000099", (2 * radius) / pane.camera.pixel);
}

/**
 * In 3D, each place is where the pointer meets the surface.
 * @param {Pane} pane
 * @param {Stroke} stroke
 * @param {() => void} finish
 * @returns {Drag}
 */
function strokeDrag(pane, stroke, finish) {
  let picking = Promise.resolve();
  const extend = (/** @type {Json} */ found) => found && pane.look.changed(stroke.points.push(found.surface));
  const pick = latest(async (/** @type {Vec} */ point) => {
    picking = pane.kind.pick(point, pane).then(extend);
    await picking;
  });
  return {
    move: (to) => (pane.kind.turns ? pick(pane.toWorld(to)) : stroke.points.push(pane.toWorld(to))),
    click: () => {},
    end: () => picking.finally(finish).catch(complain),
  };
}

/** @param {Look} look @param {number} voxel @param {Shown} shown */
function panel(look, voxel, shown) {
  const mode = (/** @type {string} */ name) => {
    const toggle = () => look.changed((brush.mode = brush.mode === name ? "" : name));
    return button(name, toggle, () => ({ ariaPressed: String(brush.mode === name) }));
  };
  const label = el("input", {
    type: "number",
    name: "label",
    min: 1,
    max: 65534,
    value: brush.label,
    onchange: () => label.reportValidity() && (brush.label = Number(label.value)),
  });
  const pipette = async () => {
    const [sample] = await ask("sample", { values: [shown.value], point: look.cursor });
    label.value = brush.label = Number(sample?.value) || brush.label;
  };
  const ball = el("input", {
    type: "checkbox",
    name: "ball",
    checked: brush.isBall,
    onchange: () => (brush.isBall = ball.checked),
  });

  const atCursor = button("At cursor", () => pipette().catch(complain));
  const radius = slider("radius", [voxel / 2, 30 * voxel, voxel / 2], brush.radius, (to) => (brush.radius = to));

  const more = el(
    "div.more",
    { refresh: () => (more.hidden = !brush.mode) },
    !shown.facts.isMask && field("label", el("span.slider", {}, label, atCursor)),
    field("radius, mm", radius),
    el("label", {}, ball, "a ball, through the slices"),
  );
  return [el("h3", {}, "Correct"), el("div.row", {}, mode("Brush"), mode("Eraser")), more];
}
