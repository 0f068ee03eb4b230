// A control for each of a step's parameters, made from its node's JSON Schema.

import { ask, askOnce, latest } from "./api.js";
import { byId, el, fill, select, slider, stepFor, toast } from "./dom.js";

/** A control is left alone for this long after the user changed it. */
const SETTLE_MS = 700;
let [shown, waiting, showAgain] = ["", {}, () => {}];

const flush = latest(async () => {
  const values = waiting;
  waiting = {};
  if (Object.keys(values).length) await ask("set", { values });
});

/** Sets some of a step's parameters. */
export function setParams(step, params) {
  for (const [key, value] of Object.entries(params)) waiting[step.settings[key]] = value;
  flush();
}

/** `range` is that of the step's input values, which thresholds and levels slide over. */
export async function showControls(step, state, range) {
  const schema = step?.node && (await askOnce("node", { name: step.node }));
  const section = byId("controls");
  const properties = step?.isProgram ? freeProperties(step) : Object.entries(schema?.properties ?? {});
  const sliding = (key) => (["min", "max", "above", "below", "level"].includes(key.replace("params.", "")) ? range : null);
  const key = JSON.stringify([step?.name, step?.node, step?.settings, range]);
  if (key !== shown) {
    shown = key;
    const fields = properties.map(([name, property]) => control(step, name, property, sliding(name)));
    fill(section, fields.length > 0 && el("h3", {}, "Parameters"), fields);
  }
  showAgain = () => {
    for (const field of section.querySelectorAll(".field")) {
      const name = field.dataset.key;
      field.classList.toggle("edited", step.settings[name] in state.edits);
      if (!field.isInUse) field.show(step.params[name] ?? null);
    }
  };
  showAgain();
}

/**
 * A function's parameters have no schema, so each is taken for what its value is.
 * @param {{settings: Record<string, string>, params: Record<string, unknown>}} step
 * @returns {[string, {type: string}][]}
 */
function freeProperties(step) {
  return Object.keys(step.settings).map((name) => [name, { type: typeof step.params[name] }]);
}

function control(step, name, property, range) {
  const change = (value) => {
    field.isInUse = true;
    clearTimeout(field.timer);
    field.timer = setTimeout(() => ((field.isInUse = false), showAgain()), SETTLE_MS);
    setParams(step, { [name]: value });
  };
  const input = inputFor(name, property, range, step.params[name] ?? null, change);
  const setting = step.settings[name];
  const label = el("span", {}, name, !setting.includes(".") && el("small", {}, `$${setting}`));
  const field = el("label.field", { "data-key": name, title: property.description ?? "", show: input.show }, label, input);
  field.addEventListener("beforeinput", () => (clearTimeout(field.timer), (field.isInUse = true)));
  field.addEventListener("focusout", () => (field.isInUse = false));
  return field;
}

function inputFor(name, property, range, value, change) {
  const types = [property.type].flat();
  const isOptional = types.includes("null");
  const choices = property.enum ?? (property.oneOf?.every((one) => "const" in one) && property.oneOf.map((one) => one.const));
  if (choices) {
    const menu = select(name, choices.map((choice) => [choice, String(choice ?? "default")]), value, change);
    return Object.assign(menu, { show: (now) => (menu.selectedIndex = choices.indexOf(now)) });
  }
  if (types.includes("boolean") && !isOptional) {
    const box = el("input", { type: "checkbox", name, onchange: () => change(box.checked), show: (now) => (box.checked = now) });
    return box;
  }
  const isWhole = types.includes("integer");
  if (isWhole || types.includes("number")) {
    const size = Math.max(Math.abs(value ?? 0) * 3, isWhole ? 10 : 1);
    const least = property.minimum ?? (property.exclusiveMinimum === undefined ? null : property.exclusiveMinimum + stepFor(size));
    const [low, high] = range ?? [least ?? -Math.max(size, 180), Math.min(property.maximum ?? Infinity, least === null ? Math.max(size, 180) : Math.max(size, least + 10))];
    const step = isWhole ? 1 : stepFor(high - low);
    const both = slider(name, [Math.ceil(low / step) * step, high, step], value ?? low, change);
    const [show, box] = [both.show, both.lastChild];
    box.placeholder = "unset";
    box.addEventListener("change", () => box.value === "" && change(null));
    return Object.assign(both, { show: (now) => (now === null ? (box.value = "") : show(now)) });
  }
  const box = el("input", { type: "text", name, placeholder: "unset", spellcheck: false, show: (now) => (box.value = spelled(now)) });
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

const spelled = (value) => (value === null ? "" : JSON.stringify(value).replace(/"([a-z_]\w*)"/gi, "$1").replace(/([,:])/g, "$1 "));

/** JSON in which words need no quotes, nor a list its brackets. */
function parsed(text) {
  const quote = (word) => (/^("|true$|false$|null$)/.test(word) ? word : `"${word}"`);
  const values = JSON.parse(`[${text.replace(/"[^"]*"|(?<![\w.])[a-z_]\w*/gi, quote)}]`);
  return values.length > 1 ? values : (values[0] ?? null);
}
