// A brush and an eraser for labels. Strokes are kept here until they are saved as corrections.

import { ask, complain, latest } from "./api.js";
import { button, el, field, slider, toast } from "./dom.js";
import { norm } from "./vec.js";

/** @typedef {{label: number, radius: number, points: Vec[], normal: Vec | null}} Stroke */
/** By case and step. @type {Map<string, {strokes: Stroke[], undone: Stroke[]}>} */
const drafts = new Map();
const brush = { mode: "", label: 1, radius: 0, isBall: false };

export const hasUnsavedStrokes = () => [...drafts.values()].some((draft) => draft.strokes.length);

/**
 * @param {Side} side
 * @param {Look} look
 * @param {Layer} layer The one of the step's own labels.
 * @returns {{tool?: Tool, panel?: Child[]}}
 */
export function withBrush({ step, shown, caseName }, look, layer) {
  const key = JSON.stringify([caseName, step.name]);
  if (!drafts.has(key)) drafts.set(key, { strokes: [], undone: [] });
  const [{ strokes, undone }, within, voxel] = [drafts.get(key), layer.within, Math.min(...shown.facts.axes.map(norm))];
  const asked = { value: shown.value, step: step.name, strokes };
  const repaint = latest(async () => {
    const value = strokes.length ? await ask("paint", asked) : shown.value;
    Object.assign(layer, { shown: { ...shown, value }, within: strokes.length ? undefined : within });
    look.changed();
  });
  if (strokes.length) repaint();
  if (shown.facts.isMask) brush.label = shown.facts.range[1] || 1;
  brush.radius ||= Number((4 * voxel).toPrecision(2));
  /** @type {Stroke | null} */
  let open = null;
  /** @type {Tool} */
  const tool = {
    isChanged: () => strokes.length > 0,
    canUndo: (isRedo) => (isRedo ? undone : strokes).length > 0,
    undo: (isRedo) => {
      (isRedo ? strokes : undone).push((isRedo ? undone : strokes).pop());
      repaint();
    },
    draw: (ink, pane) => open && drawStroke(open, ink, pane),
    grab: (pane) => {
      if (!brush.mode) return undefined;
      const normal = pane.kind.turns || brush.isBall ? null : pane.camera.away;
      const stroke = (open = {
        label: brush.mode === "Eraser" ? 0 : brush.label,
        radius: brush.radius,
        points: /** @type {Vec[]} */ ([]),
        normal,
      });
      return strokeDrag(pane, stroke, () => {
        open = null;
        strokes.push(...[stroke].filter((own) => own.points.length));
        undone.length = 0;
        repaint();
      });
    },
    save: async () => {
      const saved = await ask("save-paint", asked);
      strokes.length = undone.length = 0;
      toast(`Saved ${saved.file}, an input of the recipe.`);
      look.choose(saved.step);
    },
  };
  const discard = () => {
    strokes.length = 0;
    repaint();
  };
  return { tool, panel: panel(tool, look, voxel, shown, discard) };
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

/**
 * @param {Tool} tool
 * @param {Look} look
 * @param {number} voxel
 * @param {Shown} shown
 * @param {() => void} discard
 */
function panel(tool, look, voxel, shown, discard) {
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
  const whenChanged = () => ({ disabled: !tool.isChanged() });
  const atCursor = button("At cursor", () => pipette().catch(complain));
  const radius = slider("radius", [voxel / 2, 30 * voxel, voxel / 2], brush.radius, (to) => (brush.radius = to));
  const save = button("Save corrections", () => tool.save().catch(complain), whenChanged, "button.primary");
  const more = el(
    "div.more",
    { refresh: () => (more.hidden = !brush.mode && !tool.isChanged()) },
    !shown.facts.isMask && field("label", el("span.slider", {}, label, atCursor)),
    field("radius, mm", radius),
    el("label", {}, ball, "a ball, through the slices"),
    el("div.row", {}, save, button("Discard", discard, whenChanged)),
  );
  return [el("h3", {}, "Correct"), el("div.row", {}, mode("Brush"), mode("Eraser")), more];
}
