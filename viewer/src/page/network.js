// The canvas: steps with typed ports, and wires that can be dragged.

import { rename, unwire, wireTo } from "./actions.js";
import { byId, el, every, fill, svg } from "./dom.js";
import { SIZES, layOut } from "./layout.js";
import { ownerOf, referenceTo, takes, upstream } from "./outline.js";
import { clamp } from "./vec.js";

/** @type {Record<string, string>} */
const COLORS = {
  volume: "#62b0ff",
  mesh: "#ff9f1c",
  model: "#ff9f1c",
  table: "#56cf8b",
  picture: "#ff7bb0",
  sweep: "#4fd6d6",
  transform: "#ffe066",
};
const colorOf = (/** @type {string} */ type) => COLORS[type] ?? "#c79bff";
const WORST_FIRST = ["failed", "running", "waiting", "skipped", "ran", "cached"];
const drawn = { shape: "", chosen: "", zoom: 0 };

/** One end of a wire. @typedef {{box: Box, port?: Port, output?: number, place: number[]}} End */

/**
 * @param {Box[]} boxes
 * @param {State} state
 * @param {string} chosen
 * @param {(name: string) => void} choose
 */
export function showNetwork(boxes, state, chosen, choose) {
  const canvas = byId("canvas");
  const shape = JSON.stringify(boxes.map(shapeOf));
  if (shape !== drawn.shape) {
    fill(canvas, sheetOf(boxes, canvas, choose));
    Object.assign(drawn, { shape, chosen: "" });
  }
  for (const element of every(".box", canvas)) {
    const name = element.dataset.box;
    const steps = state.sides[0].filter((step) => ownerOf(step.name) === name);
    const flaws = state.flaws.filter((flaw) => flaw.owner === name);
    element.dataset.status = flaws.length ? "flawed" : worstStatus(steps);
    element.title = flaws.map((flaw) => flaw.message).join("\n") || name;
    element.ariaCurrent = String(name === chosen);
    if (name === chosen && drawn.chosen !== chosen) element.scrollIntoView({ block: "nearest", inline: "nearest" });
  }
  drawn.chosen = chosen;
}

/** @param {Box[]} boxes @param {El} canvas @param {(name: string) => void} choose */
function sheetOf(boxes, canvas, choose) {
  const [width, height] = layOut(boxes);
  const wires = svg("svg", { width, height });
  wires.append(...boxes.flatMap((box) => box.wires.map((own) => wireOf(box, own, boxes))));
  const elements = boxes.map((box) => boxOf(box, boxes, choose));
  const sheet = el("div.sheet", {}, wires, elements);
  const zoom = drawn.zoom || clamp(canvas.clientWidth / width, 0.72, 1);
  Object.assign(sheet.style, { width: `${width}px`, height: `${height}px`, zoom });
  return sheet;
}

/** A change in any of these needs a new sheet. @type {(box: Box) => unknown[]} */
const shapeOf = ({ name, title, ports, outputs, wires, files }) => [name, title, ports, outputs, wires, files];
/** @type {(steps: Step[]) => string} */
const worstStatus = (steps) => WORST_FIRST.find((status) => steps.some((step) => step.status === status)) ?? "waiting";

/** @type {(box: Box, row: number, isOutput: boolean) => number[]} */
const placeOf = (box, row, isOutput) => [
  box.x + (isOutput ? SIZES.width : 0),
  box.y + SIZES.head + SIZES.row * (row + 0.5),
];
/** @type {(from: number[], to: number[]) => string} */
const curve = ([x, y], [toX, toY]) => `M${x} ${y}C${x + 30} ${y} ${toX - 30} ${toY} ${toX} ${toY}`;

/** @param {Box} box @param {Box["wires"][0]} wire @param {Box[]} boxes */
function wireOf(box, { port, from, output }, boxes) {
  const source = boxes.find((own) => own.name === from);
  const row = box.ports.findIndex((own) => own.name === port);
  const d = curve(placeOf(source, output, true), placeOf(box, row, false));
  return svg("path", { d, stroke: colorOf(source.outputs[output]?.type), "data-wire": `${from} ${box.name}.${port}` });
}

/** @param {Box} box @param {Box[]} boxes @param {(name: string) => void} choose */
function boxOf(box, boxes, choose) {
  /** @type {(end: End, name: string, types: string[]) => El} */
  const socket = (end, name, types) => {
    const kind = end.port ? `span.port.in${end.port.isRequired ? ".required" : ""}` : "span.port.out";
    const properties = {
      end,
      title: `${name}: ${types.join(" or ")}`,
      [end.port ? "data-in" : "data-out"]: `${box.name}.${name}`,
      onpointerdown: (/** @type {PointerEvent} */ event) => drag(event, end, boxes),
      tabIndex: 0,
      role: "button",
      onkeydown: (/** @type {KeyboardEvent} */ event) => press(event, end, boxes),
    };
    const own = el(kind, properties, name);
    own.style.setProperty("--type", colorOf(types[0]));
    return own;
  };
  const ports = box.ports.map((port, row) =>
    socket({ box, port, place: placeOf(box, row, false) }, port.name, port.types),
  );
  const outputs = box.outputs.map(({ name, type }, output) =>
    socket({ box, output, place: placeOf(box, output, true) }, name, [type]),
  );
  const label = el("b", { title: box.name }, box.name);
  // A long name is set smaller, so that it fits.
  label.style.fontSize = `${Math.max(8, Math.min(12, 170 / box.name.length))}px`;
  const head = el("button", { ondblclick: () => rename(box) }, label, el("small", {}, box.title));
  const element = el(
    `div.box.${box.section}`,
    { "data-box": box.name, onclick: () => choose(box.name) },
    head,
    el("div", {}, ports),
    el("div", {}, outputs),
    box.files.map((file) => el("small.file", { title: file }, `→ ${file}`)),
  );
  Object.assign(element.style, { left: `${box.x}px`, top: `${box.y}px`, width: `${SIZES.width}px` });
  return element;
}

/** @type {(start: End, other: End) => End[]} */
const ordered = (start, other) => (start.port ? [other, start] : [start, other]);

/** @param {End} start @param {End} other */
function join(start, other) {
  const [from, to] = ordered(start, other);
  wireTo(to.box, to.port, referenceTo(from.box, from.output));
}

/** Lights the ports that fit `start`, and gives them. @param {End | null} start @param {Box[]} boxes */
function light(start, boxes) {
  const [sheet] = every(".sheet", byId("canvas"));
  const fits = (/** @type {End} */ other) => {
    const [from, to] = ordered(start, other);
    const typesFit = !from.port && to.port && takes(to.port, from.box.outputs[from.output].type);
    return Boolean(typesFit) && !upstream(from.box, boxes).has(to.box);
  };
  Object.assign(sheet, { start }).classList.toggle("wiring", Boolean(start));
  return every(".port", sheet).filter((port) => port.classList.toggle("fits", Boolean(start) && fits(port.end)));
}

/**
 * Enter starts a wire and ends it, and Delete unwires.
 * @param {KeyboardEvent} event
 * @param {End} end
 * @param {Box[]} boxes
 */
function press({ key, target }, end, boxes) {
  const [{ start }] = every(".sheet", byId("canvas"));
  if (key === "Delete" && end.port) unwire(end.box, end.port);
  if (key === "Enter" && /** @type {El} */ (target).matches(".fits")) join(start, end);
  if (key === "Enter" || key === "Escape") light(key === "Enter" && !start ? end : null, boxes)[0]?.focus();
}

/**
 * From either end to the other, with only the ports that fit lit. Let go elsewhere, a port loses its wire.
 * @param {PointerEvent} event
 * @param {End} start
 * @param {Box[]} boxes
 */
function drag(event, start, boxes) {
  const [sheet] = every(".sheet", byId("canvas"));

  const loose = svg("path", { stroke: "#fff" });
  const lit = light(start, boxes);
  const ended = new AbortController();
  let hasMoved = false;
  const move = (/** @type {PointerEvent} */ { clientX, clientY }) => {
    const { left, top, width } = sheet.getBoundingClientRect();
    const place = [clientX - left, clientY - top].map((x) => (x * parseFloat(sheet.style.width)) / width);
    hasMoved ||= Math.hypot(clientX - event.clientX, clientY - event.clientY) > 6;
    loose.setAttribute("d", start.port ? curve(place, start.place) : curve(start.place, place));
  };
  const drop = (/** @type {PointerEvent} */ { target }) => {
    const [port, isElsewhere] = [lit.find((own) => own === target), !(/** @type {El} */ (target).closest(".port"))];
    ended.abort();
    loose.remove();
    light(null, boxes);
    if (port) join(start, port.end);
    else if (hasMoved && isElsewhere && start.port) unwire(start.box, start.port);
  };
  event.preventDefault();

  sheet.firstChild.appendChild(loose);
  addEventListener("pointermove", move, { signal: ended.signal });
  addEventListener("pointerup", drop, { signal: ended.signal });
}

byId("canvas").onpointermove = ({ buttons, target, movementX, movementY }) => {
  const isOnSheet = /** @type {El} */ (target).matches("#canvas, .sheet:not(.wiring)");
  if (buttons && isOnSheet && !every(".wiring").length) byId("canvas").scrollBy(-movementX, -movementY);
};
byId("canvas").onwheel = (event) => {
  if (!event.ctrlKey) return;
  const [{ style }] = every(".sheet", byId("canvas"));
  event.preventDefault();
  drawn.zoom = clamp(Number(style.zoom) * Math.exp(-event.deltaY / 500), 0.25, 1.6);
  style.zoom = String(drawn.zoom);
};
