// Which panes, and which controls above them, show each type of value.

import { ask, askOnce, complain } from "./api.js";
import { el, empty, fill, select, short, slider, stepFor } from "./dom.js";
import { orbitAxes } from "./pane.js";
import { cross, dot, norm, unit } from "./vec.js";

const [X, Y, UP] = [[1, 0, 0], [0, 1, 0], [0, 0, -1]];
const PLANES = { axial: [X, Y], coronal: [X, UP], sagittal: [Y, UP] };

/**
 * A scene has `panes` or an `element`, and perhaps `controls`. `shown` is a value's hash with its
 * facts; `look` holds what the user has chosen, and is shared by both variants.
 */
export function sceneOf(shown, look, overlays = []) {
  const { facts } = shown;
  if (facts.type === "volume") return volumeScene(shown, look, overlays);
  if (facts.type === "sweep" && facts.size) return sweepScene(shown, look);
  if (facts.type === "picture" || facts.size) return pictureScene(shown, look);
  if (facts.type === "table") return { element: table(facts) };
  if (facts.bounds) return { panes: [solidPane(shown, look)] };
  const lines = facts.summary.map((fact) => fact.join("  ").trim()).join("\n");
  return { element: empty(`This ${facts.type} has nothing to draw`, el("pre", {}, lines || "A later step shows what it makes of it.")) };
}

export function slicePanes(shown, look, planes = PLANES) {
  const { value, facts } = shown;
  look.cursor ??= facts.middle;
  return Object.entries(planes).map(([title, axes]) => {
    const away = cross(...axes);
    const step = facts.axes.map((axis) => [Math.abs(dot(unit(axis), away)), Math.abs(dot(axis, away))]).sort((a, b) => b[0] - a[0])[0][1];
    const request = (camera) => ["slice", { ...camera, value, window: facts.labels ? null : windowOf(facts, look), overlay: shown.overlay?.() }];
    return { title, bounds: facts.bounds, axes: () => axes, step, request, shown };
  });
}

export function solidPane(shown, look) {
  const { value, facts } = shown;
  const level = () => (facts.type === "volume" && !facts.labels ? (look.level ?? facts.level) : null);
  const mode = () => (facts.type === "volume" ? look.mode : null);
  const pick = (point, pane) => (facts.lines ? Promise.resolve(null) : ask("pick", { value, point, away: pane.camera.away, level: level() }));
  const colors = ["#62b0ff", "#56cf8b", "#f0c05a", "#ff7b72", "#c79bff"];
  return {
    title: "3D", bounds: facts.bounds, turns: true, pick, shown,
    axes: () => orbitAxes(look.orbit),
    request: (camera) => (facts.lines ? null : ["render", { ...camera, value, level: level(), mode: mode(), window: mode() === "mip" && !facts.labels ? windowOf(facts, look) : null }]),
    click: (point, pane) => pick(point, pane).then((found) => found && look.moveTo(found.surface), complain),
    draw: (ink) => facts.lines?.forEach((line, n) => (line.length > 1 ? ink.line(line, colors[n % 5], 2) : ink.spot(line[0], colors[0], facts.lines.length > 500 ? 0.8 : 3))),
  };
}

/** A pane whose world is a picture's columns and rows. */
export function flatPane(title, size, request) {
  return { title, flat: true, bounds: [[-0.5, -0.5, 0], [size[0] - 0.5, size[1] - 0.5, 0]], axes: () => [X, Y], request };
}

export function windowControls(facts, look) {
  if (facts.labels) return [];
  const box = (name, get, set) => {
    const input = el("input", { type: "number", name, step: "any", onchange: () => input.value !== "" && (set(Number(input.value)), look.changed()) });
    return el("label", { refresh: () => document.activeElement === input || (input.value = Number(get().toPrecision(4))) }, name, input);
  };
  const width = () => windowOf(facts, look)[1] - windowOf(facts, look)[0];
  const level = () => windowOf(facts, look)[0] + width() / 2;
  const set = (wide, at) => (look.window = [-0.5, 0.5].map((side) => at + side * Math.max(wide, 1e-9)));
  look.rewindow = ([x, y]) => set(width() * Math.exp(x / 200), level() + (width() * y) / 300);
  return [box("window", width, (wide) => set(wide, level())), box("level", level, (at) => set(width(), at))];
}

const windowOf = (facts, look) => look.window ?? facts.window;

function volumeScene(shown, look, overlays) {
  const { facts } = shown;
  const chosen = (key) => (value) => ((look[key] = value), look.changed());
  shown.overlay = () => overlays.find((overlay) => overlay.name === look.overlay)?.value;
  const controls = windowControls(facts, look);
  const menu = el("label", { hidden: true });
  controls.push(menu);
  // Only its facts say whether a volume holds labels, and they may take a moment to load.
  Promise.all(overlays.map(({ value }) => askOnce("facts", { value }).catch(() => ({})))).then((all) => {
    const names = overlays.filter((_, n) => all[n].labels).map((overlay) => overlay.name);
    fill(menu, "overlay", select("overlay", [[null, "none"], ...names], look.overlay, chosen("overlay"))).hidden = !names.length;
  });
  if (facts.size.includes(1)) {
    const thin = facts.size.lastIndexOf(1);
    const own = facts.axes.filter((_, axis) => axis !== thin).map(unit);
    const [pane] = slicePanes(shown, look, { plane: [own[0], unit(cross(cross(...own), own[0]))] });
    return { panes: [{ ...pane, step: null }], controls };
  }
  controls.push(el("label", {}, "3D", select("mode", ["surface", "mip", "volume"], look.mode, chosen("mode"))));
  if (!facts.labels) {
    const step = stepFor(facts.range[1] - facts.range[0]);
    const ends = [Math.ceil(facts.range[0] / step) * step, facts.range[1], step];
    look.level ??= short(Math.round(facts.level / step) * step);
    controls.push(el("label", {}, "iso-level", slider("iso-level", ends, look.level, chosen("level"))));
  }
  return { panes: [...slicePanes(shown, look), solidPane(shown, look)], controls };
}

function sweepScene(shown, look) {
  look.cursor ??= [0, 0, 0];
  const [pane] = slicePanes(shown, look, { frames: [X, Y] });
  const frame = { get: () => Math.round(look.cursor[2]), set: (n) => (look.cursor = [look.cursor[0], look.cursor[1], n]) };
  const caption = () => `frame ${frame.get()} of 0–${shown.facts.size[2] - 1}`;
  return { panes: [{ ...pane, unplaced: true, caption }], controls: [...player(shown.facts.size[2], 0.05, frame, look), ...windowControls(shown.facts, look)] };
}

function pictureScene({ value, facts }, look) {
  const count = facts.size[2];
  const frame = { get: () => Math.min(look.frame ?? 0, count - 1), set: (n) => (look.frame = n) };
  const pane = flatPane(facts.type, facts.size, () => ["picture", { value, frame: frame.get() }]);
  return { panes: [pane], controls: count > 1 ? player(count, facts.seconds, frame, look) : [] };
}

function player(count, seconds, frame, look) {
  const go = (n) => (frame.set(Math.max(0, Math.round(n)) % count), look.changed());
  const bar = slider("frame", [0, count - 1, 1], frame.get(), go);
  const tick = () => {
    if (button.ariaPressed !== "true" || !button.isConnected) return;
    go(frame.get() + 1);
    button.timer = setTimeout(tick, 1000 * seconds);
  };
  const toggle = () => {
    clearTimeout(button.timer);
    button.ariaPressed = String(button.ariaPressed !== "true");
    tick();
  };
  const button = el("button", { name: "play", onclick: toggle }, "Play");
  return [button, el("label", { refresh: () => bar.show(frame.get()) }, "frame", bar)];
}

function table({ columns, rows, count }) {
  const line = (cell) => (cells) => el("tr", {}, cells.map((text) => el(cell, {}, text)));
  const more = count > rows.length && el("p.dim", {}, `The first ${rows.length} of ${count} rows.`);
  return el("div.table", { tabIndex: 0 }, el("table", {}, el("thead", {}, line("th")(columns)), el("tbody", {}, rows.map(line("td")))), more, !count && el("p.dim", {}, "No rows."));
}

/** Whether a point lies in or near a box. */
export function isNear(point, [low, high]) {
  const slack = 0.01 * norm(high.map((x, n) => x - low[n]));
  return point.every((x, n) => low[n] - slack <= x && x <= high[n] + slack);
}
