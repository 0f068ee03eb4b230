// A control for each of a step's parameters, made from its node's JSON Schema.

import { change as changeRecipe, lift } from "./actions.js";
import { askOnce, complain } from "./api.js";
import { button, byId, el, every, fill, select, slider, stepFor, toast } from "./dom.js";
import { holdBack, inTurn, work } from "./work.js";

/** A control is left alone for this long after the user changed it. */
const SETTLE_MS = 700;
/** So many parameters are shown before those that are left at their defaults are folded away. */
const MOST_UNFOLDED = 8;
/** Setting one end of a range takes the other way of giving it away. @type {Record<string, string>} */
const RIVALS = { min: "above", above: "min", max: "below", below: "max" };
/**
 * By setting: what is still to be sent, and what was set a moment ago.
 * @type {Record<string, Record<string, Json>>}
 */
const values = { waiting: {}, recent: {} };
/** @type {{key: string, timer: number, state?: State, show(after?: unknown): void, changed(): void, forget(): void}} */
export const controls = { key: "", timer: 0, show: () => {}, changed: () => {}, forget: () => (values.recent = {}) };

/** What is set while the server is busy goes together. @param {State["choice"]} on */
function flush(on) {
  holdBack("values", 0, async () => {
    await work.queue;
    const sent = values.waiting;
    values.waiting = {};
    if (Object.keys(sent).length) await inTurn("set", { values: sent, on });
  });
}

/** Sets some of a step's parameters. @param {Step} step @param {Record<string, Json>} params */
export function setParams(step, params) {
  const isGiven = (/** @type {string} */ key) => (paramsOf(step)[RIVALS[key]] ?? null) !== null && params[key] !== null;
  const rivals = Object.keys(params).filter((key) => step.tool?.name === "range" && isGiven(key));
  const cleared = rivals.map((key) => /** @type {[string, Json]} */ ([RIVALS[key], null]));
  for (const [key, value] of [...cleared, ...Object.entries(params)]) {
    const setting = step.settings[key];
    values.waiting[setting] = values.recent[setting] = value;
  }
  clearTimeout(controls.timer);
  controls.timer = setTimeout(() => {
    values.recent = {};
    controls.show();
    controls.changed();
  }, SETTLE_MS);
  controls.changed();
  controls.show();
  flush(controls.state.choice);
}

/**
 * A step's parameters as they are now, with those that are on their way to the server.
 * @param {Step} step
 * @returns {Record<string, Json>}
 */
export function paramsOf(step) {
  const isShown = controls.state?.choice.beside == null;
  const now = (isShown && controls.state?.sides[0].find((own) => own.name === step.name)) || step;
  const recent = Object.entries(step.settings ?? {}).filter(([, setting]) => isShown && setting in values.recent);
  return { ...now.params, ...Object.fromEntries(recent.map(([key, setting]) => [key, values.recent[setting]])) };
}

/**
 * A step without `settings` is not planned yet, and its controls write into the recipe.
 * @param {Step | undefined} step
 * @param {State} state
 * @param {number[] | null} range That of its input's values, which levels slide over.
 */
export async function showControls(step, state, range) {
  const schema = step?.node && (await askOnce("node", { name: step.node, edition: step.edition }).catch(() => ""));
  const section = byId("controls");
  const properties = step?.isProgram ? freeProperties(step) : Object.entries(schema?.properties ?? {});
  const sliding = (/** @type {string} */ key) =>
    ["min", "max", "above", "below", "level"].includes(key.replace("params.", "")) ? range : null;
  const sweptVariant = state.sweep.settings.length && state.choice.variant;
  const key = JSON.stringify([step?.name, step?.node, step?.settings, step?.origins, range, state.sweep, sweptVariant]);
  if (key !== controls.key) {
    controls.key = key;
    const fields = properties.map(([name, property]) => control(step, state, name, property, sliding(name)));
    const written = state.recipe.steps?.[step?.name] ?? {};
    const isUsual = (/** @type {El} */ { dataset: { key: name } }, /** @type {number} */ n) =>
      fields.length <= MOST_UNFOLDED || name in written || step.origins?.[name]?.words || n < 3;
    const rare = fields.filter((field, n) => !isUsual(field, n));
    const more = rare.length > 0 && el("details", {}, el("summary", {}, `${rare.length} more`), rare);
    fill(section, fields.length > 0 && el("h3", {}, "Parameters"), fields.filter(isUsual), more);
  }
  controls.show = () => {
    for (const field of every(".field", section)) {
      const name = field.dataset.key;
      field.classList.toggle("edited", step.settings?.[name] in state.edits);
      if (!field.isInUse) field.show?.((step.settings ? paramsOf(step) : step.params)[name] ?? field.usual ?? null);
    }
  };
  controls.show();
}

/**
 * A function's parameters have no schema, so each is taken for what its value is.
 * @param {Step} step
 * @returns {[string, Json][]}
 */
function freeProperties(step) {
  return Object.keys(step.settings).map((name) => [name, { type: typeof step.params[name] }]);
}

/**
 * @param {Step} step
 * @param {State} state
 * @param {string} name
 * @param {Json} property
 * @param {number[] | null} range
 */
function control(step, state, name, property, range) {
  const change = (/** @type {Json} */ value) => {
    field.isInUse = true;
    clearTimeout(field.timer);
    field.timer = setTimeout(() => controls.show(Object.assign(field, { isInUse: false })), SETTLE_MS);
    const path = ["steps", step.name, name];
    return step.settings
      ? setParams(step, { [name]: value })
      : changeRecipe(value === null ? { remove: path } : { set: [path, value] });
  };
  const setting = step.settings?.[name] ?? `${step.name}.${name}`;
  const swept = state.sweep.settings.findIndex((own) => own === setting || own === `${step.name}.${name}`);
  const input =
    swept >= 0 ? sweptMenu(name, swept, state) : inputFor(name, property, range, step.params[name] ?? null, change);
  const { words, isFixed } = step.origins?.[name] ?? unplannedOrigin(step, state, name);
  if (isFixed) [input, ...every("input", input)].forEach((own) => (own.disabled = true));
  const canLift =
    !isFixed && step.settings && setting.includes(".") && state.recipe.steps?.[step.name] && !step.isProgram;
  const lifter = canLift && liftButton(step, name);
  const parameterNote = !setting.includes(".") && el("small", {}, `$${setting}`);
  const label = el(
    "span",
    {},
    name,
    parameterNote,
    swept >= 0 ? el("small", {}, "swept") : words && el("small.origin", {}, words),
  );
  const usual = step.settings ? null : property.default;
  const properties = { "data-key": name, title: property.description ?? "", show: input.show, usual };
  const field = el("label.field", properties, label, input, lifter);
  field.addEventListener("beforeinput", () => clearTimeout(Object.assign(field, { isInUse: true }).timer));
  field.addEventListener("focusout", () => (field.isInUse = false));
  return field;
}

/**
 * Without a plan, only a value that the step itself holds can be changed.
 * @param {Step} step
 * @param {State} state
 * @param {string} name
 */
function unplannedOrigin(step, state, name) {
  const planned = state.sides[0].find((own) => own.name === step.name);
  const isFixed = Boolean(planned?.origins?.[name]?.words) || String(step.params[name]).startsWith("$");
  return { isFixed, words: isFixed ? "mend the recipe first" : "" };
}

/** Buttons that turn `min` into `above` and back, for a step that selects a range. @param {Step} step */
export function rivalButtons(step) {
  const swap = (/** @type {string} */ key) => {
    const onclick = () => setParams(step, { [RIVALS[key]]: paramsOf(step)[key] });
    return button(`Use ${RIVALS[key]} for ${key}`, onclick, () => ({ hidden: (paramsOf(step)[key] ?? null) === null }));
  };
  return step.tool?.name === "range" && el("div.row", {}, Object.keys(RIVALS).map(swap));
}

/** @param {Step} step @param {string} name */
function liftButton(step, name) {
  const own = button("$", () => lift(step, name));
  return Object.assign(own, { name: `lift ${name}`, title: "Make it a parameter of the recipe" });
}

/**
 * Picks the variant that differs only in this value.
 * @param {string} name
 * @param {number} swept
 * @param {State} state
 */
function sweptMenu(name, swept, { sweep: { forms }, variants, choice }) {
  const [method, held] = forms[variants.indexOf(choice.variant)];
  const agrees = (/** @type {string[]} */ all) =>
    all.every((value, at) => at === swept || !value || !held[at] || value === held[at]);
  const options = forms.map(([own, all], n) => own === method && agrees(all) && [variants[n], all[swept]]);
  const choose = (/** @type {string} */ variant) =>
    inTurn("choose", { ...controls.state.choice, variant }).catch(complain);
  return select(name, options.filter(Boolean), choice.variant, choose);
}

/**
 * @param {string} name
 * @param {Json} property
 * @param {number[] | null} range
 * @param {Json} value
 * @param {(value: Json) => unknown} change
 * @returns {El}
 */
function inputFor(name, property, range, value, change) {
  const types = [property.type].flat();
  const choices = choicesOf(property, types);
  if (choices) return menuInput(name, choices, value, change);
  if (types.includes("boolean")) return checkInput(name, change);
  const isWhole = types.includes("integer");
  if (isWhole || types.includes("number")) {
    return numberInput(name, sliderEnds(property, range, value, isWhole), value, change);
  }
  return textInput(name, types, change);
}

/**
 * The values that it allows, if they can be listed.
 * @param {Json} property
 * @param {string[]} types
 * @returns {Json[] | false}
 */
function choicesOf(property, types) {
  const optionsIn = (/** @type {Json} */ one) => (one.type === "null" ? { const: null } : (one.oneOf ?? one));
  /** @type {Json[]} */
  const options = (property.oneOf ?? property.anyOf ?? [{}]).flatMap(optionsIn);
  if (property.enum) return property.enum;
  if (types.includes("null") && types.includes("boolean")) return [null, true, false];
  return options.every((one) => "const" in one) && options.map((one) => one.const);
}

/**
 * @param {string} name
 * @param {Json[]} choices
 * @param {Json} value
 * @param {(value: Json) => unknown} change
 */
function menuInput(name, choices, value, change) {
  const options = choices.map((choice) => [choice, String(choice ?? "default")]);
  const menu = select(name, options, value, change);
  return Object.assign(menu, { show: (/** @type {Json} */ now) => (menu.selectedIndex = choices.indexOf(now)) });
}

/** @param {string} name @param {(value: Json) => unknown} change */
function checkInput(name, change) {
  const box = el("input", {
    type: "checkbox",
    name,
    onchange: () => change(box.checked),
    show: (/** @type {Json} */ now) => (box.checked = now),
  });
  return box;
}

/**
 * @param {Json} property
 * @param {number[] | null} range
 * @param {Json} value
 * @param {boolean} isWhole
 */
function sliderEnds(property, range, value, isWhole) {
  const size = Math.max(Math.abs(Number(value) || 0) * 3, isWhole ? 10 : 1);
  const { minimum, exclusiveMinimum, maximum } = property;
  const least = minimum ?? (exclusiveMinimum === undefined ? null : exclusiveMinimum + stepFor(size));
  const reach = Math.max(size, least === null ? 180 : least + 10);
  const [low, high] = range ?? [least ?? -reach, Math.min(maximum ?? Infinity, reach)];
  return { low, high, step: isWhole ? 1 : stepFor(high - low) };
}

/**
 * @param {string} name
 * @param {{low: number, high: number, step: number}} ends
 * @param {Json} value
 * @param {(value: Json) => unknown} change
 */
function numberInput(name, { low, high, step }, value, change) {
  const start = typeof value === "number" ? value : low;
  const both = slider(name, [Math.ceil(low / step) * step, high, step], start, change);
  const [show, box] = [both.show, every("input", both)[1]];
  box.placeholder = "unset";
  box.addEventListener("change", () => box.value === "" && change(null));
  return Object.assign(both, {
    show: (/** @type {Json} */ now) => (typeof now !== "number" ? (box.value = "") : show(now)),
  });
}

/** @param {string} name @param {string[]} types @param {(value: Json) => unknown} change */
function textInput(name, types, change) {
  const show = (/** @type {Json} */ now) => (box.value = spelled(now));
  const box = el("input", { type: "text", name, placeholder: "unset", spellcheck: false, show });
  box.onchange = () => {
    try {
      change(types.includes("string") && box.value ? box.value : parsed(box.value));
      box.ariaInvalid = "false";
    } catch {
      box.ariaInvalid = "true";
      toast(`${name}: write a number, a word, a list such as [1, 2], or a map such as {head: [0, 0, 30]}`, true);
    }
  };
  return box;
}

/** @param {Json} value */
function spelled(value) {
  if (value === null) return "";
  const unquoted = JSON.stringify(value).replace(/"([a-z_]\w*)"/gi, "$1");
  return unquoted.replace(/([,:])/g, "$1 ");
}

/** JSON in which words need no quotes, nor a list its brackets. @param {string} text */
function parsed(text) {
  const quote = (/** @type {string} */ word) => (/^("|true$|false$|null$)/.test(word) ? word : `"${word}"`);
  const values = JSON.parse(`[${text.replace(/"[^"]*"|(?<![\w.])[a-z_]\w*/gi, quote)}]`);
  return values.length > 1 ? values : (values[0] ?? null);
}
