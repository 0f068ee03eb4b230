// What is drawn over which scan, and the panel that changes it.

import { factsOf } from "./api.js";
import { paramsOf } from "./controls.js";
import { button, el, select } from "./dom.js";
import { isNear } from "./vec.js";

/** Each new layer takes the first that is free. */
const COLORS = ["#ff9f1c", "#3fa7ff", "#3ddc84", "#ff5d8f", "#c79bff", "#ffe066"];
const DRAWN = ["volume", "mesh", "model", "points", "curves", "armature"];
/**
 * By step, so that they outlast a change of case.
 * @type {Map<string, {ground?: string | null, styles: Style[]}>}
 */
const chosen = new Map();

/** @type {(color: string | null) => number[] | null} */
export const rgb = (color) => color && [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16));
/** @type {(shown: Shown) => boolean} */
export const isImage = ({ facts }) => facts.type === "volume" && !facts.labels;
/** @type {(side: Side, name: string) => string | undefined} */
const valueOf = (side, name) => side.values.find((own) => own.name === name)?.value;
/** @type {(side: Side, value: string, step: Step) => string} */
const nameOf = (side, value, step) => {
  const same = side.values.filter((own) => own.value === value);
  return (same.find((own) => own.name.startsWith(step.name)) ?? same[0])?.name;
};

/**
 * The scan that a step's value lies on, its layers, and their panel. `ground` is null if there is none.
 * @param {Side} side
 * @param {Look} look
 */
export async function stack(side, look) {
  const [judged, truth] = (side.step.judged ?? []).map((port) => side.sourceOf(side.step, port));
  const [shown, step] = judged ? [await side.load(judged.value), judged.step] : [side.shown, side.step];
  const corrected = step.tool?.name === "corrections" && side.sourceOf(step, "volume").step;
  const [key, name] = [`${side.step.name} ${side.port.name}`, nameOf(side, shown.value, step)];
  if (!chosen.has(key)) {
    const before = structuredClone(chosen.get(`${corrected && corrected.name} ${side.port.name}`));
    before?.styles.forEach((style) => style.name === (corrected && corrected.name) && (style.name = name));
    chosen.set(key, before ?? { styles: [] });
  }
  const own = chosen.get(key);
  if (!isImage(shown) && !own.styles.some((style) => style.name === name)) {
    own.styles.unshift({
      ...styleFor(name, own.styles),
      truth: truth ? nameOf(side, truth.value, truth.step) : null,
    });
  }
  const scan = judged && side.sourceOf(side.step, "scan");
  const usual = async () => (scan?.value ? nameOf(side, scan.value, scan.step) : scanOf(side, step, shown));
  const groundName =
    isImage(shown) && !judged
      ? name
      : own.ground === undefined
        ? ((await usual()) ?? (isImage(shown) ? name : null))
        : own.ground;
  const ground = (await side.load(valueOf(side, groundName))) ?? null;
  const present = own.styles.filter((style) => valueOf(side, style.name));

  const layers = await Promise.all(present.map((style) => layerOf(side, style)));
  const first = layers.find((layer) => layer.style.name === name);
  if (first && step.tool?.name === "range") first.within = () => thresholded(side, step);
  const grounds = !isImage(shown) && [[null, "nothing"], ...(await images(side))];
  const setGround = (/** @type {string | null} */ to) => look.again((own.ground = to));
  const over = grounds && el("label.field", {}, "over", select("over", grounds, groundName, setGround));
  const panel = [el("h3", {}, "Layers"), over, rows(side, look, layers, own.styles, name, DRAWN)];
  return { shown, ground, layers, panel };
}

/** The surfaces that are drawn over a sweep's frames, and their panel. @param {Side} side @param {Look} look */
export async function meshLayers(side, look) {
  const key = `${side.step.name} ${side.port.name}`;
  if (!chosen.has(key)) chosen.set(key, { styles: [] });
  const { styles } = chosen.get(key);
  const present = styles.filter((style) => valueOf(side, style.name));
  const layers = await Promise.all(present.map((style) => layerOf(side, style)));
  return { layers, panel: [el("h3", {}, "Layers"), rows(side, look, layers, styles, "", ["mesh", "model", "volume"])] };
}

/** @param {Side} side @param {Style} style @returns {Promise<Layer>} */
async function layerOf(side, style) {
  const [shown, truth] = await Promise.all([style.name, style.truth].map((name) => side.load(valueOf(side, name))));
  // A mask of 1 hits one of 255, but one organ does not hit another.
  const isPlain = (/** @type {Shown} */ { facts }) => facts.isMask && [0, 1, 255].includes(facts.range[1]);
  return { style, shown, truth: truth?.value, byLabel: Boolean(truth) && !(isPlain(shown) && isPlain(truth)) };
}

/** Several labels have colours of their own, unless one was picked. @param {Layer} layer */
function colorOf({ style, shown: { facts } }) {
  const hasOwn = (facts.labels && !facts.isMask) || facts.type === "model";
  return hasOwn && !style.isPicked ? null : rgb(style.color);
}

/** @param {string} name @param {Style[]} others @returns {Style} */
function styleFor(name, others) {
  const color = COLORS.find((own) => others.every((other) => other.color !== own)) ?? COLORS[0];
  return { name, color, opacity: 0.5, outline: false, truth: null };
}

/**
 * The nearest image up the wires that lies where the value does.
 * @param {Side} side
 * @param {Step} step
 * @param {Shown} shown
 */
async function scanOf(side, step, shown) {
  const queue = new Set([step]);
  for (const next of queue) {
    for (const { value } of next.outputs.filter((output) => output.type === "volume" && output.value)) {
      const other = await side.load(value);
      const isCovered = (/** @type {Vec} */ corner) => isNear(corner, other.facts.bounds, 0.05);
      if (isImage(other) && shown.facts.bounds?.every(isCovered)) return nameOf(side, value, next);
    }
    next.sources.forEach((source) => queue.add(side.all.find((other) => other.name === source.step)));
  }
  return null;
}

/**
 * Lets the slices follow a threshold's sliders before the step has run.
 * @param {Side} side
 * @param {Step} step
 */
function thresholded(side, step) {
  const { min, max, above, below, outside, keep } = paramsOf(step);
  /** @type {(end: number, way: number) => number} */
  const past = (end, way) => (typeof end === "number" ? end + way * (Math.abs(end) * 1e-12 + 1e-300) : null);
  return outside || keep !== "mask"
    ? null
    : { value: side.sourceOf(step, "volume").value, within: [min ?? past(above, 1), max ?? past(below, -1)] };
}

/**
 * Those of the volumes up to the step, and of the inputs. Others would have to be loaded to tell.
 * @param {Side} side
 */
async function images(side) {
  const last = side.all.indexOf(side.step);
  const isEarly = (/** @type {Output} */ own) =>
    side.all.some((step, n) => (n <= last || !step.node) && step.outputs.some((output) => output.value === own.value));
  const volumes = side.values.filter((own) => own.type === "volume" && isEarly(own)).slice(-24);
  const facts = await Promise.all(volumes.map((own) => factsOf(own.value)));
  return volumes.filter((_, n) => !facts[n].labels).map((own) => own.name);
}

/**
 * @param {Side} side
 * @param {Look} look
 * @param {Layer[]} layers
 * @param {Style[]} styles
 * @param {string} ownName
 * @param {string[]} drawn The types that can be added.
 */
function rows(side, look, layers, styles, ownName, drawn) {
  const names = (/** @type {string[]} */ types) =>
    side.values.filter((own) => types.includes(own.type)).map((own) => own.name);
  const row = (/** @type {Layer} */ { style, shown }) => {
    const { visible, color, opacity, outline } = styleInputs(style, look);
    const remove = () => look.again(styles.splice(styles.indexOf(style), 1));
    return el(
      "div.layer",
      {},
      visible,
      color,
      el("b", { title: style.name }, style.name),
      style.name !== ownName && button("×", remove),
      el("div.row", {}, opacity, shown.facts.labels && el("label", {}, outline, "outline")),
      shown.facts.labels && truthPicker(style, names(["volume"]), look),
      style.truth && legend(),
    );
  };
  const add = (/** @type {string} */ name) => look.again(styles.push(styleFor(name, styles)));
  const free = names(drawn).filter((name) => name !== ownName && styles.every((style) => style.name !== name));
  return [layers.map(row), free.length > 0 && select("overlay", [[null, "Add a layer…"], ...free], null, add)];
}

/** @param {Style} style @param {Look} look */
function styleInputs(style, look) {
  /** @type {(key: string, properties: object, read: (input: El) => object) => El} */
  const input = (key, properties, read) => {
    const name = `${style.name} ${key}`;
    const oninput = () => look.changed(Object.assign(style, read(own)));
    const own = el("input", { name, title: key, "aria-label": name, ...properties, oninput });
    return own;
  };
  const range = { type: "range", min: 0, max: 1, step: 0.05 };
  return {
    visible: input("shown", { type: "checkbox", checked: !style.isHidden }, (own) => ({ isHidden: !own.checked })),
    color: input("colour", { type: "color", value: style.color ?? "#888888" }, (own) => ({
      color: own.value,
      isPicked: true,
    })),
    opacity: input("opacity", { ...range, value: style.opacity }, (own) => ({ opacity: Number(own.value) })),
    outline: input("outline", { type: "checkbox", checked: style.outline }, (own) => ({ outline: own.checked })),
  };
}

/** @param {Style} style @param {string[]} volumes @param {Look} look */
function truthPicker(style, volumes, look) {
  const options = [[null, "nothing"], ...volumes.filter((name) => name !== style.name)];
  const against = (/** @type {string} */ truth) => look.again((style.truth = truth));
  return el("label.row", {}, "against", select(`${style.name} truth`, options, style.truth, against));
}

function legend() {
  const verdicts = ["hit", "false positive", "miss"].map((text) => el("span", {}, text));
  return [el("div.row.verdicts", {}, verdicts), el("small.dim", {}, "In 3D the truth is clear blue.")];
}

/** The layers as the server draws them into a slice. @param {Layer[]} layers */
export function forSlice(layers) {
  const asked = (/** @type {Layer} */ { style, shown, truth, within, byLabel }) => {
    const opacity = style.outline ? Math.min(1, 2 * style.opacity) : style.opacity;
    return {
      value: shown.value,
      color: colorOf({ style, shown }),
      by_label: byLabel,
      opacity,
      outline: style.outline,
      truth,
      window: shown.facts.labels ? null : shown.facts.window,
      ...within?.(),
    };
  };
  return layers.filter(({ style, shown }) => !style.isHidden && !shown.facts.lines).map(asked);
}

/**
 * Those that have a surface. A truth is a clear one round the prediction.
 * @param {Layer[]} layers
 * @returns {Solids["meshes"]}
 */
export function forSolid(layers) {
  const solid = layers.filter(({ style, shown }) => !style.isHidden && !shown.facts.lines && !isImage(shown));
  return solid.flatMap(({ style, shown, truth }) => [
    { value: shown.value, color: colorOf({ style, shown }), opacity: Math.min(1, 2 * style.opacity) },
    ...(truth ? [{ value: truth, color: [70, 150, 255], opacity: 0.35 }] : []),
  ]);
}

/**
 * Points and lines. In a slice, those near it are bold.
 * @param {Layer[]} layers
 * @param {Ink} ink
 * @param {Pane} pane
 */
export function drawLines(layers, ink, pane) {
  const { camera } = pane;
  const isClose = (/** @type {Vec} */ point) =>
    pane.kind.turns || Math.abs(pane.toScreen(point, camera)[2]) <= 2 * (pane.kind.step ?? 1);
  for (const { style, shown } of layers.filter((layer) => !layer.style.isHidden)) {
    const { color } = style;
    /** @type {Vec[][]} */
    const lines = shown.facts.lines ?? [];
    const radius = lines.length > 500 ? 0.8 : 3;
    for (const line of lines) {
      if (line.length > 1) ink.line(line, pane.kind.turns ? color : `${color}66`, pane.kind.turns ? 2 : 1);
      if (line.length < 3 || !pane.kind.turns) line.filter(isClose).forEach((point) => ink.spot(point, color, radius));
    }
  }
}
