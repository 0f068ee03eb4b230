// The search over nodes and recipes that adds a step.

import { change, editor, freeName } from "./actions.js";
import { complain, factsOf } from "./api.js";
import { dialog, el, fill, stepFor } from "./dom.js";
import { referenceTo, takes } from "./outline.js";

/** @param {Box} [chosen] The new step is wired to it, where the types fit. */
export function addStep(chosen) {
  /** @type {Kind[]} */
  let found = [];
  let at = 0;
  const take = (/** @type {Kind} */ kind) => {
    box.close();
    if (kind) add(kind, chosen).catch(complain);
  };
  const show = () => {
    const words = input.value.trim();
    found = search(words, chosen);
    at = Math.min(at, found.length - 1);
    const item = (/** @type {Kind} */ kind, /** @type {number} */ n) => [
      !words && subjectOf(kind) !== subjectOf(found[n - 1]) && el("h3", {}, subjectOf(kind)),
      el(
        "button",
        { "data-kind": kind.name, "aria-current": n === at, onclick: () => take(kind) },
        captionOf(kind, chosen),
      ),
    ];
    fill(list, found.map(item), !found.length && el("p.dim", {}, "Nothing has that name."));
    list.querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" });
  };
  const onkeydown = (/** @type {KeyboardEvent} */ event) => {
    const by = { ArrowDown: 1, ArrowUp: -1, Enter: 0 }[event.key];
    if (by === undefined) return;
    event.preventDefault();
    at = Math.max(0, at + by);
    if (by) show();
    else take(found[at]);
  };
  const oninput = () => {
    at = 0;
    show();
  };
  const input = el("input", {
    type: "text",
    name: "search",
    placeholder: "A node or recipe, or its name in ITK or MeVisLab",
    spellcheck: false,
    oninput,
    onkeydown,
  });
  const list = el("div.choices");
  const box = dialog("Add step", input, list);
  show();
}

/** @param {Kind} kind @param {Box} [chosen] */
function captionOf(kind, chosen) {
  const notes = [subjectOf(kind), chosen && fit(kind, chosen) && `takes ${chosen.name}`].filter(Boolean);
  return [el("b", {}, kind.name), el("small", {}, notes.join(" · ")), el("span.dim", {}, kind.about)];
}

/** @type {(kind?: Kind) => string} */
const subjectOf = (kind) => (kind?.key === "recipe" ? "Recipes" : (kind?.subject ?? "Nodes"));
/** @type {(text: string) => string} */
const plain = (text) =>
  text
    .toLowerCase()
    .replace(/[^a-z\d]/g, "")
    .replace(/^(s?itk|vtk)(?=.)|(?<=.)(image)?filter$/g, "");

/**
 * The best matches first, and of equal ones those that fit. Programs are written in an editor.
 * @param {string} words
 * @param {Box} [chosen]
 */
function search(words, chosen) {
  const [wanted, kinds] = [plain(words), editor.kinds.filter((kind) => !kind.isProgram)];
  if (!wanted) return kinds.toSorted((a, b) => subjectOf(a).localeCompare(subjectOf(b)));
  const rank = (/** @type {Kind} */ kind) => {
    const [name, others] = [plain(kind.name), (kind.aliases ?? []).map(plain)];
    const described = `${kind.about} ${subjectOf(kind)}`.toLowerCase();
    const terms = words.toLowerCase().split(/\s+/);
    const about = terms.every((word) => described.includes(word));
    const first = [
      name === wanted,
      others.includes(wanted),
      name.startsWith(wanted),
      name.includes(wanted),
      others.some((other) => other.includes(wanted)),
      about,
    ].indexOf(true);
    return first < 0 ? Infinity : 4 * first + (chosen && fit(kind, chosen) ? 0 : 2) + Number(kind.key === "recipe");
  };
  return kinds.filter((kind) => rank(kind) < Infinity).sort((a, b) => rank(a) - rank(b));
}

/** The first of the box's outputs that a port takes. @param {Kind} kind @param {Box} box */
function fit(kind, box) {
  const pairs = box.outputs.map(({ type }, output) => ({
    output,
    port: kind.ports.find((port) => takes(port, type)),
  }));
  return pairs.find(({ port }) => port);
}

/** @param {Kind} kind @param {Box} [chosen] */
async function add(kind, chosen) {
  const [name, wired] = [freeName(kind.name.replace(/.*\/|\.ya?ml$/g, "")), chosen && fit(kind, chosen)];
  /** @type {Json} */
  const step = { [kind.key]: kind.name };
  if (wired) {
    const reference = referenceTo(chosen, wired.output);
    step[wired.port.name] = wired.port.isList ? [reference] : reference;
  }
  const value = wired && editor.state.sides[0].find((own) => own.name === chosen.name)?.outputs[wired.output]?.value;
  // So that there is something to see at once.
  if (kind.tool?.name === "range" && value) {
    const { level, range } = await factsOf(value);
    step.min = Number((Math.round(level / stepFor(range[1] - range[0])) * stepFor(range[1] - range[0])).toPrecision(6));
  }
  if (await change({ set: [["steps", name], step] })) editor.choose(name);
}
