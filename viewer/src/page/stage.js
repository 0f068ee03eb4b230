// Shows the chosen step's value for one or two variants, with the tool that suits it.

import { ask, askOnce, complain, factsOf, latest, pause } from "./api.js";
import { bonesScene } from "./bones.js";
import { withBrush } from "./brush.js";
import { rivalButtons } from "./controls.js";
import { byId, el, empty, every, fill, select } from "./dom.js";
import { histogram } from "./histogram.js";
import { isImage, meshLayers, stack } from "./layers.js";
import { foundScene, marksScene } from "./marks.js";
import { measureButtons, measuredText } from "./measure.js";
import { Pane } from "./pane.js";
import { probeScene } from "./probe.js";
import { sceneOf, solidPane, sweepScene, table, volumeScene } from "./scenes.js";
import { atFrame, seriesOf, withFrames } from "./series.js";
import { isNear, union } from "./vec.js";

/** Cursor, tilt and orbit outlast a change of step. @type {Look} */
export const look = {
  panes: {},
  cursor: null,
  orbit: [20, 10],
  basis: null,
  mode: null,
  changed,
  again,
  hover: latest(readOut),
  moveTo,
};

/**
 * @typedef {object} Staged
 * @property {Pane[]} panes
 * @property {string} key
 * @property {string} name
 * @property {string} caseName
 * @property {string} output
 * @property {string} layout
 * @property {string} [range]
 * @property {boolean} [keepsWindow]
 * @property {boolean} [isStepping] Whether only the frame of a series has changed.
 * @property {[State, string]} [last]
 * @property {[Vec, Pane]} [hovered]
 */

/** @type {Staged} */
const now = { panes: [], key: "", name: "", caseName: "", output: "", layout: "" };

export const showStage = latest(async (/** @type {State} */ whole, /** @type {string} */ name) => {
  const state = atFrame(whole);
  const steps = state.sides.map((side) => side.find((step) => step.name === name));
  const isNew = now.name !== name || now.caseName !== state.choice.case;
  // A step that corrects the one in view is seen as that was.
  const isSame =
    now.name === name || (steps[0]?.sources[0]?.step === now.name && steps[0].tool?.name === "corrections");
  const isPending = steps.some((step) => ["waiting", "running"].includes(step?.status));
  now.last = [whole, name];
  // While a step runs again, its old value stays in view.
  const isStale = isPending && now.name === name && !look.tool?.isLive && (isNew || steps[0]?.tool?.name !== "range");
  byId("stage").classList.toggle("stale", isStale);
  if (isSame && now.panes.length && isPending) return;
  if (isNew) Object.assign(look, { measured: null, frame: 0, rewindow: null, memory: {} });
  if (!isSame) Object.assign(look, { panes: {}, mode: null });
  const { isStepping } = now;
  Object.assign(now, { keepsWindow: isSame && (isNew || isStepping), isStepping: false });
  Object.assign(now, { name, caseName: state.choice.case, output: now.name === name ? now.output : "" });
  const sides = await Promise.all(steps.map((step, n) => describe(step, state, n)));
  const seen = (/** @type {Side} */ { step, shown, values }) => [
    step?.node,
    step?.params,
    step?.error,
    shown?.value ?? step?.status,
    step?.drawable && state.files[step.file],
    (step?.drawable || !state.running) && values,
  ];
  const key = JSON.stringify([name, now.output, state.choice, sides.map(seen), !steps[0] && state.flaws]);
  if (key === now.key) return;
  now.key = key;
  const { facts } = sides[0].shown ?? {};
  if (isNew && (facts?.type === "sweep" || facts?.size?.includes(1))) look.cursor = null;
  const scenes = [];
  for (const side of sides) scenes.push(await choose(side, side === sides[0], state));
  scenes[0] = await withFrames(sides[0], scenes[0], look, showFrame);
  mount(scenes, sides, isStepping);
});

function showFrame() {
  now.isStepping = true;
  again();
}

function again() {
  now.key = "";
  showStage(...now.last);
}

/**
 * @param {Step | undefined} step
 * @param {State} state
 * @param {number} index
 * @returns {Promise<Side>}
 */
async function describe(step, state, index) {
  const all = state.sides[index];
  /** @type {Side["load"]} */
  const load = async (value) => value && { value, facts: await factsOf(value) };
  /** @type {Side["sourceOf"]} */
  const sourceOf = (of, port) => {
    const wire = of?.sources.find((source) => source.port === port);
    const source = all.find((other) => other.name === wire?.step);
    return source && { step: source, value: source.outputs[wire.output].value };
  };
  const values = all.flatMap(valuesOf);
  const named = (/** @type {string} */ name) => step?.outputs.find((own) => own.name === name);
  const port = named(now.output) ?? named(step?.tool?.picture) ?? step?.outputs[0];
  return {
    step,
    port,
    shown: await load(port?.value),
    load,
    sourceOf,
    values,
    all,
    variant: [state.choice.variant, state.choice.beside][index],
    on: index ? { ...state.choice, variant: state.choice.beside } : state.choice,
  };
}

/** The outputs that have a value, named as a wire would name them. @param {Step} step */
function valuesOf({ name, outputs }) {
  const nameOf = (/** @type {Output} */ own) => (own === outputs[0] ? name : `${name}.${own.name}`);
  return outputs.filter((own) => own.value).map((own) => ({ ...own, name: nameOf(own) }));
}

/** @param {Side} side @param {boolean} isFirst @param {State} state @returns {Promise<Scene>} */
async function choose(side, isFirst, state) {
  const { step, shown } = side;
  if (!step) return { element: absent(isFirst, state) };
  if (step.drawable && isFirst) return marksScene(side, look);
  if (step.status === "failed" || step.status === "skipped" || !shown) return { element: withoutValue(side) };
  if (step.tool?.name === "unwound" && shown.facts.type === "picture") return bonesScene(side, look);
  if (step.tool?.name === "probe" && shown.facts.type === "picture") return probeScene(side, look);
  if (step.tool?.name === "joints" && shown.facts.joints && isFirst) return foundScene(side, look);
  const isPlaced =
    (shown.facts.bounds && shown.facts.type !== "sweep") || (step.judged && shown.facts.type === "table");
  if (isPlaced) return layered(side, isFirst);
  if (isFirst) settleOn(shown);
  if (!shown.facts.isPlaced || !shown.facts.size) return sceneOf(shown, look, side.values);
  const { layers, panel } = await meshLayers(side, look);
  return { ...sweepScene(shown, look, shown.facts.pixel, layers), layers: panel };
}

/** @param {Side} side */
function withoutValue(side) {
  const { name, status, error, file } = side.step;
  if (status === "failed") {
    const advice = file !== null && "Change a parameter, or mend the recipe or the file: it runs again by itself.";
    return empty(`${name} failed`, el("pre.error", {}, error), advice);
  }
  if (status === "skipped") {
    return empty(`${name} did not run`, `It waits for ${culprits(side.step, side).join(", ")}, which failed.`);
  }
  return empty(status === "running" ? `${name} is running` : `${name} is waiting for earlier steps`);
}

/** @param {boolean} isFirst @param {State} state */
function absent(isFirst, state) {
  if (!isFirst) return empty("This variant has no such step");
  const flaws = state.flaws.filter((flaw) => flaw.owner === now.name);
  const warnings = flaws.map((flaw) => el("pre.warning", {}, flaw.message));
  if (warnings.length) return empty(`${now.name} is not ready`, warnings);
  return state.sides[0].length
    ? empty(`${now.name} has no value yet`, state.mistakes && "It runs once the mistakes are mended.")
    : empty("This recipe has no steps yet", "Add an input or a step below.");
}

/** Another scan gets its own cursor and window, though the next case keeps the window. @param {Shown} ground */
function settleOn({ facts }) {
  if (look.cursor && facts.bounds && !isNear(look.cursor, facts.bounds)) look.cursor = null;
  if (String(facts.range) !== now.range && !now.keepsWindow) Object.assign(look, { window: null, level: null });
  now.range = String(facts.range);
}

/** @param {Side} side @param {boolean} isFirst @returns {Promise<Scene>} */
async function layered(side, isFirst) {
  const { shown, ground, layers, panel } = await stack(side, look);
  const beneath = ground ?? (shown.facts.type === "volume" ? shown : null);
  if (isFirst) settleOn(beneath ?? shown);
  const scene = beneath ? volumeScene(beneath, look, layers) : { panes: [solidPane(null, look, layers)] };
  const source = await side.load(side.sourceOf(side.step, "volume")?.value);
  const isMadeFromImage = source && isImage(source) && !isImage(shown);
  const counts = isMadeFromImage ? histogram(source.facts, side.step) : ground && histogram(ground.facts);
  const canPaint = shown.facts.labels && !seriesOf(shown.value) && shown.value === side.step.outputs[0].value;
  const brush = canPaint ? withBrush(side, look) : {};
  return {
    ...scene,
    tool: brush.tool,
    panel: [counts, rivalButtons(side.step), side.shown.facts.type === "table" && table(side.shown.facts), brush.panel],
    layers: panel,
  };
}

/** @param {Step} step @param {Side} side */
function culprits(step, side) {
  const needed = new Set([step.name]);
  for (const other of side.all.toReversed()) {
    if (needed.has(other.name)) other.sources.forEach((source) => needed.add(source.step));
  }
  return side.all.filter((other) => needed.has(other.name) && other.status === "failed").map((other) => other.name);
}

/** @param {Scene[]} scenes @param {Side[]} sides @param {boolean} isStepping */
function mount(scenes, sides, isStepping) {
  const [scene, { step, port, shown }] = [scenes[0], sides[0]];
  const layout = JSON.stringify([
    now.name.replace(/_corrected\d*$/, ""),
    now.output,
    sides.map((side) => side.variant),
    scenes.map((own) => own.panes?.map((kind) => kind.title) ?? Math.random()),
  ]);
  const kinds = scenes.flatMap((own) => own.panes ?? []);
  // Variants are seen at one scale.
  for (const kind of kinds) {
    const alike = kinds.filter((other) => other.title === kind.title);
    kind.fit = union(alike.map((other) => other.bounds));
  }
  look.tool = scene.tool;
  // Each side's tool works on its own variant.
  scenes.forEach((own) => own.panes?.forEach((kind) => (kind.tool = own.tool)));
  if (layout === now.layout) {
    // The same panes with new values: keeping them avoids a flash.
    now.panes.forEach((pane, n) => (pane.kind = kinds[n]));
    if (now.panes.includes(now.hovered?.[1])) look.hover(...now.hovered);
  } else {
    now.panes.forEach((pane) => pane.close());
    now.panes = kinds.map((kind) => new Pane(look, kind));
    const sideOf = (/** @type {Scene} */ own, /** @type {number} */ n) =>
      el("div.side", {}, scenes.length > 1 && el("h3", {}, sides[n].variant), own.element ?? gridOf(own));
    fill(byId("stage"), scenes.map(sideOf));
    byId("readout").textContent = scene.hint ?? "";
  }
  const ports = step?.outputs.length > 1 && outputPicker(step, port);
  // A control that is in use must not be swapped from under the pointer.
  const isInUse = (/** @type {string} */ id) =>
    (layout === now.layout || isStepping) && byId(id).querySelector("input:not([type=checkbox]):focus, canvas:active");
  if (!isStepping && !isInUse("toolbar"))
    fill(byId("toolbar"), ports, scene.controls, kinds.length > 0 && measureRow(kinds));
  if (!isInUse("tool")) fill(byId("tool"), scene.panel);
  if (!isInUse("layers")) fill(byId("layers"), scene.layers);
  now.layout = layout;
  changed();
  showSummary(shown);
}

/** @param {Scene} scene */
function gridOf({ lead, panes }) {
  const elements = now.panes.filter((pane) => panes.includes(pane.kind)).map((pane) => pane.element);
  return el(lead ? "div.panes.lead" : `div.panes.n${panes.length}`, {}, elements);
}

/** @param {Step} step @param {Output} port The one in view. */
function outputPicker(step, port) {
  const pick = (/** @type {string} */ name) => {
    [now.output, look.panes] = [name, {}];
    again();
  };
  const names = step.outputs.map((own) => own.name);
  return el("label", {}, "output", select("output", names, port.name, pick));
}

/** @param {PaneKind[]} kinds */
function measureRow(kinds) {
  const hasSlices = kinds.some((kind) => kind.upright);
  return el("span.row", {}, measureButtons(look, hasSlices));
}

/** It reads every voxel, so it waits for the pictures. */
const showSummary = latest(async (/** @type {Shown} */ shown) => {
  if (shown?.facts.size) await pause(400);
  /** @type {string[][]} */
  const facts = shown ? (await askOnce("facts", { value: shown.value })).summary : [];
  const entries = facts.map(([name, fact]) => [el("dt", {}, name), el("dd", {}, fact)]);
  fill(byId("facts"), facts.length > 0 && [el("h3", {}, "Value"), el("dl", {}, entries)]);
});

function changed() {
  now.panes.forEach((pane) => pane.update());
  every("#toolbar *, #tool *").forEach((control) => control.refresh?.());
}

/** @param {Vec} point */
function moveTo(point, words = "") {
  look.cursor = point;
  look.hover(point, now.panes.find((pane) => pane.kind.step) ?? now.panes[0], words);
  changed();
}

/** The position, and each variant's value and label there. @param {Vec} point @param {Pane} pane */
async function readOut(point, pane, words = "") {
  const { flat, unplaced, title } = pane.kind;
  // Words describe a click on the old values.
  now.hovered = words ? undefined : [point, pane];
  const kinds = now.panes.map((other) => other.kind).filter((kind) => kind.title === title && kind.shown?.facts.range);
  const isOver = (/** @type {Layer} */ { shown, style }) =>
    shown.facts.range && !style.isHidden && shown.value !== kinds[0].shown.value;
  const over = kinds.flatMap((kind) => kind.layers?.filter(isOver) ?? []);
  const values = [...kinds.map((kind) => kind.shown), ...over.map((layer) => layer.shown)].map((shown) => shown.value);
  /** @type {{voxel: number[], value: string}[]} */
  const samples = (values.length && (await ask("sample", { values, point }).catch(complain))) || [];
  /** @type {(name: string, own: typeof samples) => string | false} */
  const listed = (name, own) => own.some(Boolean) && `${name} ${own.map((sample) => sample?.value ?? "–").join(" | ")}`;
  const place =
    flat || unplaced
      ? `column ${Math.round(point[0])}, row ${Math.round(point[1])}`
      : `LPS ${point.map((x) => x.toFixed(1)).join(", ")} mm`;
  const found = [
    !unplaced && samples[0] && `voxel ${samples[0].voxel.join(", ")}`,
    listed("value", samples.slice(0, kinds.length)),
    ...[...new Set(over.map(({ style }) => style.name))].map((name) =>
      listed(
        name || "label",
        samples.slice(kinds.length).filter((_, n) => over[n].style.name === name),
      ),
    ),
  ];
  byId("readout").textContent = [words, place, found, measuredText(look, now.panes)]
    .flat()
    .filter(Boolean)
    .join("     ");
}
