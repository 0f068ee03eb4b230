// Shows the chosen step's value for one or two variants, with the tool that suits it.

import { ask, askOnce, complain, latest } from "./api.js";
import { bonesScene } from "./bones.js";
import { byId, el, empty, fill, select } from "./dom.js";
import { marksScene } from "./marks.js";
import { Pane } from "./pane.js";
import { probeScene } from "./probe.js";
import { isNear, sceneOf } from "./scenes.js";

/** What the user has chosen about the view. Cursor and orbit outlast a change of step. */
export const look = { panes: {}, cursor: null, orbit: [20, 10], mode: "surface", changed, hover: latest(readOut), moveTo };

let [panes, shownKey, subject, output] = [[], "", "", null];

export const showStage = latest(async (state, name) => {
  const steps = state.sides.map((side) => side.find((step) => step.name === name));
  const isNew = subject !== JSON.stringify([name, state.choice.case]);
  const isPending = (step) => ["waiting", "running"].includes(step?.status);
  const again = () => ((shownKey = ""), showStage(...showStage.last));
  showStage.last = [state, name];
  // While a step runs again, its old value stays in view.
  byId("stage").classList.toggle("stale", !isNew && steps.some(isPending) && !look.tool?.isLive);
  if (!isNew && panes.length && steps.some(isPending)) return;
  if (isNew) {
    Object.assign(look, { panes: {}, window: null, level: null, ruler: null, frame: 0, rewindow: null, memory: {} });
    [subject, output] = [JSON.stringify([name, state.choice.case]), null];
  }
  const sides = await Promise.all(steps.map((step, n) => describe(step, state, n)));
  const key = JSON.stringify([subject, output, state.choice, sides.map((side) => [side.step?.node, side.step?.params, side.step?.error, side.shown?.value ?? side.step?.status, side.step?.drawable && side.values, !state.running && side.overlays])]);
  if (key === shownKey) return;
  shownKey = key;
  const bounds = sides[0].shown?.facts.bounds;
  if (look.cursor && bounds && (!isNear(look.cursor, bounds) || (isNew && (sides[0].shown.facts.type === "sweep" || sides[0].shown.facts.size?.includes(1))))) look.cursor = null;
  const scenes = await Promise.all(sides.map((side, n) => choose(side, n === 0, again)));
  mount(scenes, sides, again);
});

export function toggleRuler() {
  [look.measuring, look.ruler] = [!look.measuring, null];
  changed();
}

/** A step, the value of its chosen output, and ways to reach the values round it. */
async function describe(step, state, index) {
  const all = state.sides[index];
  const load = async (value) => value && { value, facts: await askOnce("facts", { value }) };
  const sourceOf = (of, port) => {
    const wire = of?.sources.find((source) => source.port === port);
    const source = all.find((other) => other.name === wire?.step);
    return source && { step: source, value: source.outputs[wire.output].value };
  };
  const values = all.flatMap((other) => other.outputs.filter((own) => own.value).map((own) => ({ ...own, name: own === other.outputs[0] ? other.name : `${other.name}.${own.name}` })));
  const port = step?.outputs.find((own) => own.name === output) ?? (step?.node === "layout" ? step.outputs[1] : step?.outputs[0]);
  const shown = await load(port?.value);
  const overlays = values.filter((own) => own.type === "volume" && own.value !== port?.value);
  return { step, port, shown, load, sourceOf, values, overlays, all, variant: [state.choice.variant, state.choice.beside][index] };
}

async function choose(side, isFirst, again) {
  const { step, shown } = side;
  if (!step) return { element: empty(isFirst ? "This recipe has no steps yet" : "This variant has no such step", isFirst && "Add one in your editor, and save.") };
  if (step.drawable && isFirst) return marksScene(side, look, again);
  if (step.status === "failed") return { element: empty(`${step.name} failed`, el("pre.error", {}, step.error), step.file !== null && "Change a parameter, or mend the recipe or the file: it runs again by itself.") };
  if (step.status === "skipped") return { element: empty(`${step.name} did not run`, `It waits for ${culprits(step, side).join(", ")}, which failed.`) };
  if (!shown) return { element: empty(step.status === "running" ? `${step.name} is running` : `${step.name} is waiting for earlier steps`) };
  const special = shown.facts.type === "picture" && { layout: bonesScene, probe: probeScene }[step.node];
  return special ? special(side, look) : sceneOf(shown, look, side.overlays);
}

function culprits(step, side) {
  const needed = new Set([step.name]);
  side.all.toReversed().forEach((other) => needed.has(other.name) && other.sources.forEach((source) => needed.add(source.step)));
  return side.all.filter((other) => needed.has(other.name) && other.status === "failed").map((other) => other.name);
}

function mount(scenes, sides, again) {
  const [scene, { step, port, shown }] = [scenes[0], sides[0]];
  const layout = JSON.stringify([subject, output, sides.map((side) => side.variant), scenes.map((own) => own.panes?.map((kind) => kind.title) ?? Math.random())]);
  const kinds = scenes.flatMap((own) => own.panes ?? []);
  look.tool = scene.tool;
  if (layout === mount.layout) {
    // The same panes with new values: keeping them avoids a flash.
    panes.forEach((pane, n) => (pane.kind = kinds[n]));
  } else {
    panes.forEach((pane) => pane.close());
    panes = kinds.map((kind) => new Pane(look, kind));
    const grid = (own) => el(`div.panes.${own.lead ? "lead" : `n${own.panes.length}`}`, {}, panes.filter((pane) => own.panes.includes(pane.kind)).map((pane) => pane.element));
    fill(byId("stage"), scenes.map((own, n) => el("div.side", {}, scenes.length > 1 && el("h3", {}, sides[n].variant), own.element ?? grid(own))));
    byId("readout").textContent = scene.hint ?? "";
  }
  const ports = step?.outputs.length > 1 && el("label", {}, "output", select("output", step.outputs.map((own) => own.name), port.name, (name) => ((output = name), (look.panes = {}), (look.window = look.level = null), again())));
  const ruler = el("button", { name: "ruler", title: "Drag in a view to measure (R)", onclick: toggleRuler, refresh: () => (ruler.ariaPressed = String(Boolean(look.measuring))) }, "Ruler");
  // A control that is in use must not be swapped from under the pointer.
  const isInUse = (id) => layout === mount.layout && byId(id).querySelector("input:focus");
  if (!isInUse("toolbar")) fill(byId("toolbar"), ports, scene.controls, panes.length > 0 && ruler);
  if (!isInUse("tool")) fill(byId("tool"), scene.panel);
  const facts = shown?.facts.summary ?? [];
  fill(byId("facts"), facts.length > 0 && [el("h3", {}, "Value"), el("dl", {}, facts.map(([name, fact]) => [el("dt", {}, name), el("dd", {}, fact)]))]);
  mount.layout = layout;
  changed();
}

function changed() {
  panes.forEach((pane) => pane.update());
  document.querySelectorAll("#toolbar > *, #tool *").forEach((control) => control.refresh?.());
}

function moveTo(point, words = "") {
  look.cursor = point;
  look.hover(point, panes.find((pane) => pane.kind.step) ?? panes[0], words);
  changed();
}

/** The position, and each variant's value there. */
async function readOut(point, pane, words = "") {
  const { flat, unplaced, title } = pane.kind;
  const sources = panes.filter((other) => other.kind.title === title && other.kind.shown?.facts.range).map((other) => other.kind.shown);
  const overlay = sources[0]?.overlay?.();
  const values = [...sources.map((shown) => shown.value), ...(overlay ? [overlay] : [])];
  const samples = values.length ? await ask("sample", { values, point }).catch(complain) : [];
  const label = overlay && samples.pop();
  const place = flat || unplaced ? `column ${Math.round(point[0])}, row ${Math.round(point[1])}` : `LPS ${point.map((x) => x.toFixed(1)).join(", ")} mm`;
  const found = samples?.some(Boolean) && [!unplaced && samples[0] && `voxel ${samples[0].voxel.join(", ")}`, `value ${samples.map((sample) => sample?.value ?? "–").join(" | ")}`];
  byId("readout").textContent = [words, place, found, label && `label ${label.value}`, look.ruler && `ruler ${look.ruler.text}`].flat().filter(Boolean).join("     ");
}
