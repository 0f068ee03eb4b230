// Follows the server's state, and holds the header and the keyboard.

import { ask, askOnce, complain } from "./api.js";
import { showControls } from "./controls.js";
import { byId, el, fill, select, toast } from "./dom.js";
import { showGraph } from "./graph.js";
import { hasUnsavedMarks } from "./marks.js";
import { look, showStage, toggleRuler } from "./stage.js";

let [state, chosen, pickers, range] = [null, decodeURIComponent(location.hash.slice(1)), "", null];

function choose(name) {
  [chosen, range] = [name, null];
  history.replaceState(null, "", `#${encodeURIComponent(name)}`);
  show();
}

function show() {
  const steps = state.sides[0];
  const step = steps.find((own) => own.name === chosen) ?? steps.find((own) => own.drawable && own.status === "failed") ?? steps[0];
  // Until the user chooses, a joints file that turns out to be missing may still take over.
  if (!state.running) chosen = step?.name;
  showHeader();
  showGraph(steps, step?.name, choose);
  showStage(state, step?.name);
  showStep(step, steps).catch(complain);
}

function showHeader() {
  const { cases, variants, choice, edits, file, mistakes } = state;
  const picker = (label, key, options) => el("label", {}, label, select(key, options, choice[key], (name) => ask("choose", { ...state.choice, [key]: name }).catch(complain)));
  if (pickers !== JSON.stringify([cases, variants, choice])) {
    pickers = JSON.stringify([cases, variants, choice]);
    const focused = document.querySelector("#pickers :focus")?.name;
    const others = [[null, "none"], ...variants.filter((name) => name !== choice.variant)];
    fill(byId("pickers"), cases.length > 0 && picker("case", "case", cases), variants.length > 0 && picker("variant", "variant", variants), variants.length > 1 && picker("beside", "beside", others));
    document.querySelector(`#pickers [name=${focused}]`)?.focus();
  }
  const failed = state.sides.flat().filter((step) => step.status === "failed").length;
  const isEdited = Object.keys(edits).length > 0;
  document.title = `${state.name} · voxbake`;
  Object.assign(byId("name"), { textContent: state.name, title: state.about });
  Object.assign(byId("activity"), { textContent: state.running ? "running…" : failed ? `${failed} failed` : "up to date", className: failed ? "error" : "" });
  Object.assign(byId("mistakes"), { textContent: `${mistakes}\n\nShown below is the recipe as it last worked.`, hidden: !mistakes });
  Object.assign(byId("save"), { disabled: !isEdited, title: file ? `Write the changes to ${file}` : "A bundled recipe has no file" });
  byId("reset").disabled = !isEdited;
  Object.assign(byId("copy"), { disabled: !state.settings, title: state.settings });
}

async function showStep(step, steps) {
  const [schema, wire] = [step?.node && (await askOnce("node", { name: step.node })), step?.sources[0]];
  const isNewFile = step?.drawable && /no such file/i.test(step.error ?? "");
  fill(
    byId("step"),
    step && el("h2", {}, step.name),
    el("p.dim", {}, schema ? schema.description.split("\n\n")[0] : (step?.file ?? state.about)),
    isNewFile ? el("p", {}, "This file does not exist yet. Saving makes it.") : step?.error && el("pre.error", {}, step.error),
    step?.warnings.map((warning) => el("p.warning", {}, warning)),
    step?.status === "ran" && step.reason && el("p.dim", {}, `Ran: ${step.reason}`),
  );
  const source = steps.find((other) => other.name === wire?.step)?.outputs[wire.output];
  if (source?.type === "volume" && source.value) range = (await askOnce("facts", { value: source.value })).range;
  if (steps === state.sides[0]) await showControls(step, state, range);
}

function saveRecipe() {
  if (!byId("save").disabled) ask("save", { revision: state.revision }).then(() => toast(`Saved ${state.file}`), complain);
}

function stepBy(rows) {
  const steps = state.sides[0];
  const next = steps[steps.findIndex((step) => step.name === chosen) + rows];
  if (next) choose(next.name);
}

function actionFor({ key, ctrlKey, metaKey, shiftKey, target }) {
  const isTyping = target.matches("input[type=text], input[type=number], select");
  if (ctrlKey || metaKey) {
    if (key === "s") return () => (look.tool?.save ? look.tool.save().catch(complain) : saveRecipe());
    return !isTyping && key.toLowerCase() === "z" && (() => look.tool?.undo(shiftKey));
  }
  const inGraph = byId("graph").contains(target) && { ArrowUp: () => stepBy(-1), ArrowDown: () => stepBy(1) };
  const remove = () => look.tool?.remove();
  return !isTyping && { "[": () => stepBy(-1), "]": () => stepBy(1), r: toggleRuler, "?": () => byId("help").showModal(), Delete: remove, Backspace: remove, ...inGraph }[key];
}

addEventListener("keydown", (event) => {
  const action = state && actionFor(event);
  if (action) (event.preventDefault(), action());
});
addEventListener("beforeunload", (event) => hasUnsavedMarks() && event.preventDefault());
byId("save").onclick = saveRecipe;
byId("keys").onclick = () => byId("help").showModal();
byId("reset").onclick = () => ask("reset").catch(complain);
byId("copy").onclick = () => navigator.clipboard.writeText(state.settings).then(() => toast(`Copied: ${state.settings}`), () => toast(state.settings));

for (;;) {
  try {
    state = await ask("state", { after: state?.version ?? 0 });
  } catch {
    Object.assign(byId("mistakes"), { textContent: "The viewer has stopped. Start it again, and open the address that it prints.", hidden: false });
    await new Promise((resume) => setTimeout(resume, 2000));
    continue;
  }
  show();
}
