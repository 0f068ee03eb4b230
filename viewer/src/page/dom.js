// Elements are built, never parsed from strings, so that users' text stays text.

/** @type {(id: string) => El} */
export const byId = (id) => document.getElementById(id);
/** @type {(selector: string, within?: ParentNode) => El[]} */
export const every = (selector, within = document) => /** @type {El[]} */ ([...within.querySelectorAll(selector)]);

/**
 * `el("button.primary", {onclick}, "Save")`. Children that are null, false or empty are left out.
 * @param {string} kind
 * @param {Record<string, Json>} properties
 * @param {Child[]} children
 * @returns {El}
 */
export function el(kind, properties = {}, ...children) {
  const [tag, ...classes] = kind.split(".");
  /** @type {El} */
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-")) element.setAttribute(name, value);
    else element[name] = value;
  }
  return fill(element, children);
}

/** @param {string} tag @param {Record<string, string | number>} attributes */
export function svg(tag, attributes = {}) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, String(value)));
  return element;
}

/** @param {El} element @param {Json[]} children */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(6).filter(Boolean));
  return element;
}

/**
 * Each option is a value, or a value and its text.
 * @param {string} name
 * @param {Json[]} options
 * @param {Json} value
 * @param {(value: Json) => unknown} choose
 */
export function select(name, options, value, choose) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, String(option)]));
  const items = pairs.map(([, text]) => el("option", {}, text));
  const menu = el("select", { name, "aria-label": name, onchange: () => choose(pairs[menu.selectedIndex][0]) }, items);
  const chosen = pairs.findIndex(([own]) => own === value);
  menu.selectedIndex = Math.max(0, chosen);
  return menu;
}

/**
 * A slider with a box for the number, which may lie beyond the slider's ends.
 * @param {string} name
 * @param {number[]} ends
 * @param {number} value
 * @param {(value: number) => unknown} change
 */
export function slider(name, [min, max, step], value, change) {
  /** @type {(from: El, to: El) => () => void} */
  const moved = (from, to) => () => {
    if (from.value === "") return;
    to.value = from.value;
    change(Number(from.value));
  };
  const range = el("input", { type: "range", name, min, max, step, value, "aria-label": name });
  const box = el("input", {
    type: "number",
    name: `${name} value`,
    step: "any",
    value: short(value),
    "aria-label": `${name} value`,
  });
  [range.oninput, box.onchange] = [moved(range, box), moved(box, range)];
  return el("span.slider", { show: (/** @type {number} */ now) => (range.value = box.value = short(now)) }, range, box);
}

/**
 * `state` is asked for its properties whenever the view changes.
 * @param {string} text
 * @param {() => unknown} onclick
 * @param {() => object} [state]
 */
export function button(text, onclick, state, kind = "button") {
  const refresh = () => Object.assign(own, state?.());
  /** @type {El} */
  const own = el(kind, { type: "button", name: text.toLowerCase(), onclick, refresh }, text);
  return own;
}

/** A round step that parts a span into some hundreds. @type {(span: number) => number} */
export const stepFor = (span) => 10 ** Math.floor(Math.log10((span || 1) / 100));
/** @type {(number: number) => number} */
export const short = (number) => Number(number.toPrecision(6));
/** @type {(name: string, control: Child) => El} */
export const field = (name, control) => el("label.field", {}, el("span", {}, name), control);
/** @type {(title: string, ...more: Child[]) => El} */
export const empty = (title, ...more) => el("div.empty", {}, el("h2", {}, title), more);

/** @param {string} text */
export function toast(text, isError = false) {
  const box = Object.assign(byId("toast"), { textContent: text, hidden: false, className: isError ? "error" : "" });
  clearTimeout(box.timer);
  box.timer = setTimeout(() => (box.hidden = true), isError ? 9000 : 4000);
}

/** It is removed when it closes. @param {string} title @param {Child[]} children */
export function dialog(title, ...children) {
  const box = el("dialog.ask", { onclose: () => box.remove() }, el("h2", {}, title), children);
  document.body.append(box);
  box.showModal();
  return box;
}

/**
 * Asks for a line of text, and does nothing on Escape.
 * @param {string} title
 * @param {string} value
 * @param {(text: string) => unknown} take
 */
export function askText(title, value, take) {
  const input = el("input", { type: "text", name: "answer", value, spellcheck: false, "aria-label": title });
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    box.close();
    take(input.value.trim());
  };
  const cancel = button("Cancel", () => box.close());
  const box = dialog(title, el("form.row", { onsubmit }, input, el("button.primary", {}, "OK"), cancel));
  input.select();
}
