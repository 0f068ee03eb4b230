// Elements are built, never parsed from strings, so that users' text stays text.

export const byId = (id) => document.getElementById(id);

/** `el("button.primary", {onclick}, "Save")`. Children that are null, false or empty are left out. */
export function el(kind, properties = {}, ...children) {
  const [tag, ...classes] = kind.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-")) element.setAttribute(name, value);
    else element[name] = value;
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(3).filter(Boolean));
  return element;
}

/** Each option is a value, or a value and its text. */
export function select(name, options, value, choose) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, String(option)]));
  const menu = el("select", { name, onchange: () => choose(pairs[menu.selectedIndex][0]) }, pairs.map(([, text]) => el("option", {}, text)));
  menu.selectedIndex = Math.max(0, pairs.findIndex(([own]) => own === value));
  return menu;
}

/** A slider with a box for the number, which may lie beyond the slider's ends. */
export function slider(name, [min, max, step], value, change) {
  const moved = (from, to) => () => {
    if (from.value === "") return;
    to.value = from.value;
    change(Number(from.value));
  };
  const range = el("input", { type: "range", name, min, max, step, value, "aria-label": name });
  const box = el("input", { type: "number", name: `${name} value`, step: "any", value: short(value), "aria-label": `${name} value` });
  [range.oninput, box.onchange] = [moved(range, box), moved(box, range)];
  return Object.assign(el("span.slider", {}, range, box), { show: (now) => (range.value = box.value = short(now)) });
}

/** A round step that parts a span into some hundreds. */
export const stepFor = (span) => 10 ** Math.floor(Math.log10((span || 1) / 100));
export const short = (number) => Number(number.toPrecision(6));
export const field = (name, control) => el("label.field", {}, el("span", {}, name), control);
export const empty = (title, ...more) => el("div.empty", {}, el("h2", {}, title), more);

export function toast(text, isError = false) {
  const box = Object.assign(byId("toast"), { textContent: text, hidden: false, className: isError ? "error" : "" });
  clearTimeout(box.timer);
  box.timer = setTimeout(() => (box.hidden = true), isError ? 9000 : 4000);
}
