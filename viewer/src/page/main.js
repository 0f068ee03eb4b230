// Follows the server's state, and holds the header and the keyboard.

import { editor, keepAsVariant, makeOutput, remove, rename, saveAs } from "./actions.js";
import { addStep } from "./adding.js";
import { ask, askOnce, complain, factsOf, latest, pause } from "./api.js";

import { showPickers, stepCase } from "./cases.js";
import { showConflicts } from "./conflicts.js";
import { controls, showControls } from "./controls.js";
import { byId, el, every, fill, toast } from "./dom.js";
import { showGraph } from "./graph.js";

import { toggleMeasure } from "./measure.js";
import { showNetwork } from "./network.js";
import { outline, ownerOf } from "./outline.js";
import { pickCases, pickInput } from "./picker.js";
import { judge, resultOf, showReview } from "./review.js";
import { isTyping, showSource } from "./source.js";
import { look, showStage } from "./stage.js";
import { inTurn, isUnderWay, settle, work } from "./work.js";

/** @type {State} */
let state = null;
/** `wanted` may not be there yet. `range` is that of its input's values. */
const chosen = {
  wanted: decodeURIComponent(location.hash.slice(1)),
  name: "",
  recipes: "",
  range: /** @type {number[]} */ (null),
};
const chosenBox = () => editor.boxes.find((box) => box.name === ownerOf(chosen.name));

/** @param {string} name */
function choose(name) {
  Object.assign(chosen, { wanted: name, range: null });
  history.replaceState(null, "", `#${encodeURIComponent(name)}`);
  show();
}

function show() {
  const [steps, { wanted }] = [state.sides[0], chosen];
  Object.assign(editor, { state, boxes: outline(state.recipe, editor.kinds) });
  controls.state = state;
  const own = steps.find((step) => step.name === wanted) ?? steps.findLast((step) => ownerOf(step.name) === wanted);

  const isWritten = editor.boxes.some((box) => box.name === wanted);
  const step =
    own ??
    (isWritten
      ? undefined
      : (steps.find((other) => other.drawable && other.status === "failed") ??
        (state.review ? resultOf(steps) : null) ??
        steps[0]));
  chosen.name = step?.name ?? (isWritten ? wanted : "");
  // Until then, a joints file that turns out to be missing may still take over.
  if (!state.running) chosen.wanted ||= chosen.name;
  showHeader();
  showGraph(steps, chosen.name, choose);
  showNetwork(editor.boxes, state, ownerOf(chosen.name), choose);
  showSource(state);
  showConflicts(state);
  showPickers(state);
  showReview(state, chosen.name);
  showStage(state, chosen.name);
  showStep(step, state);
}

const isUnsaved = () => Boolean(state?.isChanged) || isUnderWay() || isTyping();

function showHeader() {
  const [{ edits, file, mistakes }, isChanged] = [state, isUnsaved()];
  const [failed, box] = [state.sides.flat().filter((step) => step.status === "failed").length, chosenBox()];
  const isBusy = state.running || isUnderWay();
  document.title = `${isChanged ? "• " : ""}${state.name} · voxbake`;
  Object.assign(byId("name"), { textContent: state.name, title: state.about });
  Object.assign(byId("activity"), {
    textContent: mistakes ? "has mistakes" : isBusy ? "running…" : failed ? `${failed} failed` : "up to date",
    className: failed || mistakes ? "error" : "",
  });
  // With the text in view, they are marked there.
  Object.assign(byId("mistakes"), {
    textContent: `${mistakes}\n\nShown below is the recipe as it last worked.`,
    hidden: !mistakes || (isChanged && !byId("dock").classList.contains("closed")),
  });
  Object.assign(byId("save"), {
    textContent: isChanged ? "Save •" : "Save",
    disabled: Boolean(file) && !isChanged,
    title: `Write ${[file ?? "a copy of this bundled recipe", ...Object.keys(state.files)].join(", ")} (Ctrl + S)`,
  });
  Object.assign(byId("copy"), { disabled: !state.settings, title: state.settings });
  const isOff = {
    reset: !isChanged,
    variant: !Object.keys(edits).length,
    back: !state.canUndo && !isUnderWay(),
    forward: !state.canRedo,
    rename: !box,
    delete: !box,
    output: !box,
  };
  for (const [id, disabled] of Object.entries(isOff)) byId(id).disabled = disabled;
}

const showStep = latest(async (/** @type {Step | undefined} */ planned, /** @type {State} */ { sides, mistakes }) => {
  const box = chosenBox();
  const isDraft = box?.section === "steps" && (!planned || (mistakes && planned.name === box.name));
  const step = isDraft ? draftOf(box, planned) : planned;
  const schema = step?.node && (await askOnce("node", { name: step.node, edition: step.edition }).catch(() => ""));
  const about = schema ? schema.description.split("\n\n")[0] : (step?.file ?? box?.written?.about ?? state.about);
  fill(
    byId("step"),
    chosen.name && el("h2", {}, chosen.name),
    el("p.dim", {}, about),
    box?.section === "inputs" && el("button", { name: "pick file", onclick: () => pickInput(box) }, "Pick its file…"),
    isDrawable(box, planned) && el("button", { name: "draw", onclick: () => draw(box) }, "Draw it here"),
    step && outcomeOf(step),
  );
  const wire = step?.sources[0];
  const source = sides[0].find((other) => other.name === wire?.step)?.outputs[wire.output];
  const value = source?.value && source.value + (source.isSeries ? "@0" : "");
  if (source?.type === "volume" && value) chosen.range = (await factsOf(value)).range;
  await showControls(step, state, chosen.range);
});

/**
 * Stands in for a step that could not be planned as it is written.
 * @param {Box} box
 * @param {Step} [planned]
 * @returns {Step}
 */
function draftOf({ name, written }, planned) {
  return {
    name,
    node: written?.node,
    params: written ?? {},
    status: "waiting",
    warnings: [],
    sources: planned?.sources ?? [],
    outputs: [],
  };
}

/** @param {Step} step */
function outcomeOf({ drawable, error, warnings, status, reason }) {
  const isNewFile = drawable && /no such file/i.test(error ?? "");
  return [
    isNewFile ? el("p", {}, "This file does not exist yet. Saving makes it.") : error && el("pre.error", {}, error),
    warnings.map((warning) => el("p.warning", {}, warning)),
    status === "ran" && reason && el("p.dim.reason", { title: reason }, `Ran: ${reason}`),
  ];
}

/** @type {(box?: Box, planned?: Step) => boolean} */
const isDrawable = (box, planned) =>
  box?.section === "inputs" && ["curves", "points", "armature"].includes(box.outputs[0].type) && !planned?.file;
/** @type {(box: Box) => Promise<void>} */
const draw = ({ name }) => inTurn("draw", { name }).then(() => choose(name), complain);

async function save() {
  await settle();
  if (isTyping()) return toast("Nothing was saved, since the text was not taken.", true);
  const { file, files, isTextChanged } = await ask("state", { after: 0 });
  const names = [...(file ? [file] : []), ...Object.keys(files)];
  if (!file && (isTextChanged || !names.length)) return saveAs();
  return inTurn("save").then(() => toast(`Saved ${names.join(", ")}`), complain);
}

function copySettings() {
  const copied = () => toast(`Copied: ${state.settings}`);
  return navigator.clipboard.writeText(state.settings).then(copied, () => toast(state.settings));
}

/** @param {string} route */
async function withAllEdits(route) {
  await settle();
  controls.forget();
  await inTurn(route).catch(complain);
  // A live tool shows its edit before any state does, so the state after a quick undo may look unchanged.
  if (look.tool?.isLive) look.again();
}

/** @type {(isRedo: boolean) => Promise<void>} */
const travel = (isRedo) => withAllEdits(isRedo ? "redo" : "undo");

/** @param {number} rows */
function stepBy(rows) {
  const steps = state.sides[0];
  const next = steps[steps.findIndex((step) => step.name === chosen.name) + rows];
  if (next) choose(next.name);
}

/** @type {(act: (box: Box) => unknown) => () => unknown} */
const withBox = (act) => () => chosenBox() && act(chosenBox());

/** By a button's id. @type {Record<string, () => unknown>} */
const COMMANDS = {
  save,
  "save-as": () => settle().then(saveAs),
  keys: () => byId("help").showModal(),
  reset: () => withAllEdits("reset"),
  copy: copySettings,
  add: () => addStep(chosenBox()),
  input: () => pickInput(),
  cases: pickCases,
  rename: withBox(rename),
  delete: withBox(remove),
  output: withBox((box) => makeOutput(box, every("[name=output]")[0]?.value)),
  variant: keepAsVariant,
  accept: () => judge(true),
  reject: () => judge(false),
  unjudge: () => judge(null),
  back: () => travel(false),
  forward: () => travel(true),
  fold: () => {
    byId("dock").classList.toggle("closed");
    showHeader();
  },
  grow: () => byId("dock").classList.replace("closed", "tall") || byId("dock").classList.toggle("tall"),
};

/** @param {KeyboardEvent} event */
function actionFor({ key, ctrlKey, metaKey, shiftKey, repeat, target }) {
  const within = (/** @type {string} */ selector) => /** @type {El} */ (target).closest(selector);
  const isInBox = within("input[type=text], input[type=number], select, textarea");
  if (within("dialog") || (within(".port") && !ctrlKey && !metaKey)) return undefined;
  if (ctrlKey || metaKey) {
    if (key === "s") return save;
    return !isInBox && { z: () => travel(shiftKey), y: () => travel(true) }[key.toLowerCase()];
  }
  const erase = within("#canvas, #graph") ? COMMANDS.delete : () => look.tool?.remove?.();
  /** @type {Record<string, () => unknown>} */
  const keys = {
    "[": () => stepBy(-1),
    "]": () => stepBy(1),
    ",": () => stepCase(-1),
    ".": () => stepCase(1),
    r: () => toggleMeasure(look, "Ruler"),
    y: !repeat && COMMANDS.accept,
    x: !repeat && COMMANDS.reject,
    a: COMMANDS.add,
    i: COMMANDS.input,
    o: COMMANDS.output,
    n: COMMANDS.fold,
    F2: COMMANDS.rename,
    "?": COMMANDS.keys,
    Delete: erase,
    Backspace: erase,
    ...(within("#graph, #canvas") && { ArrowUp: () => stepBy(-1), ArrowDown: () => stepBy(1) }),
  };
  return !isInBox && keys[key];
}

/** They change only with the libraries, and the recipe files that the steps use. */
async function loadKinds() {
  const used = Object.values(state.recipe?.steps ?? {}).map((step) => step?.recipe);
  const recipes = JSON.stringify([used.filter((name) => /[./]/.test(name ?? "")), state.recipe?.libraries]);
  if (recipes !== chosen.recipes) Object.assign(editor, await ask("kinds"));
  chosen.recipes = recipes;
}

addEventListener("keydown", (event) => {
  const action = state && actionFor(event);
  if (!action) return;
  event.preventDefault();
  action();
});
addEventListener("beforeunload", (event) => isUnsaved() && event.preventDefault());
for (const [id, command] of Object.entries(COMMANDS)) {
  // The second click of a double one would delete the next step, or judge the next case.
  byId(id).onclick = (/** @type {MouseEvent} */ { detail }) =>
    state && (!["delete", "accept", "reject"].includes(id) || detail < 2) && command();
}
work.changed = () => state && showHeader();
look.follow = async (from, to) => {
  state = await ask("state", { after: 0 });
  if (chosen.name === from) choose(to);
};
[editor.choose, controls.changed] = [choose, look.changed];

for (;;) {
  try {
    const next = await ask("state", { after: state?.version ?? 0 });
    if (next.version >= (state?.version ?? 0)) state = next;
    await loadKinds();
  } catch {
    Object.assign(byId("mistakes"), {
      textContent: "The viewer has stopped. Start it again, and open the address that it prints.",
      hidden: false,
    });
    await pause(2000);
    continue;
  }
  show();
}
