// Which panes, and which controls above them, show each type of value.

import { ask, askOnce, complain } from "./api.js";
import { el, empty, select, short, slider, stepFor } from "./dom.js";
import { drawLines, forSlice, forSolid, isImage } from "./layers.js";
import { UPRIGHT } from "./measure.js";
import { orbitAxes } from "./pane.js";
import { cross, dot, mapped, union, unit } from "./vec.js";

const X = [1, 0, 0];
const Y = [0, 1, 0];
const UP = [0, 0, -1];
const PLANES = { axial: [X, Y], coronal: [X, UP], sagittal: [Y, UP] };
/** Width and level, in Hounsfield units. @type {Record<string, number[]>} */
const PRESETS = { "soft tissue": [400, 40], lung: [1500, -600], bone: [1800, 400], liver: [150, 70], brain: [80, 40] };

/**
 * For a value on its own.
 * @param {Shown} shown
 * @param {Look} look
 * @param {Output[]} values
 * @returns {Promise<Scene>}
 */
export async function sceneOf(shown, look, values = []) {
  const { facts } = shown;
  if (facts.type === "volume") return volumeScene(shown, look, []);
  if (facts.type === "sweep" && facts.size)
    return sweepScene(shown, look, facts.pixel ?? (await calibratedPixel(values)));
  if (facts.type === "picture" || facts.size) return pictureScene(shown, look);
  if (facts.type === "table") return { element: table(facts) };
  if (facts.bounds) return { panes: [solidPane(null, look, [alone(shown)])] };
  /** @type {{summary: string[][]}} */
  const { summary } = await askOnce("facts", { value: shown.value });
  const lines = summary.map((fact) => fact.join("  ").trim()).join("\n");
  const details = el("pre", {}, lines || "A later step shows what it makes of it.");
  return { element: empty(`This ${facts.type} has nothing to draw`, details) };
}

/** @type {(shown: Shown) => Layer} */
export const alone = (shown) => ({
  shown,
  style: { name: "", color: shown.facts.lines ? "#62b0ff" : null, opacity: 1, outline: false, truth: null },
});

/** A sweep's pixels are as large as the recipe's calibration says. @param {Output[]} values */
async function calibratedPixel(values) {
  const calibration = values.find((own) => own.type === "transform" && /calibration/.test(own.name));
  return calibration && (await askOnce("facts", { value: calibration.value })).pixel;
}

/**
 * @param {Shown} shown
 * @param {Look} look
 * @param {Layer[]} layers
 * @param {Record<string, Vec[]>} planes
 * @returns {PaneKind[]}
 */
export function slicePanes(shown, look, layers = [], planes = PLANES) {
  const { facts } = shown;
  look.cursor ??= facts.middle;
  // Labels with no scan beneath are drawn as a layer on black.
  const isHidden = layers.some((layer) => layer.shown.value === shown.value);
  const window = () => (isHidden ? [1e30, 2e30] : facts.labels ? null : windowOf(facts, look));
  return Object.entries(planes).map(([title, upright]) => {
    const away = cross(upright[0], upright[1]);
    const step = stepAlong(facts.axes, away);
    const canTilt = planes === PLANES;
    return {
      title,
      step,
      shown,
      layers,
      bounds: facts.bounds,
      upright: canTilt ? upright : undefined,
      axes: () => (canTilt && look.basis ? tilted(upright, look.basis) : upright),
      request: (camera) => ["slice", { ...camera, value: shown.value, window: window(), layers: forSlice(layers) }],
      draw: (ink, pane) => drawLines(layers, ink, pane),
    };
  });
}

/**
 * The distance between slices, by the voxel axis that is nearest to `away`.
 * @param {Vec[]} axes
 * @param {Vec} away
 */
function stepAlong(axes, away) {
  const alignment = (/** @type {Vec} */ axis) => Math.abs(dot(unit(axis), away));
  const [nearest] = axes.toSorted((a, b) => alignment(b) - alignment(a));
  return Math.abs(dot(nearest, away));
}

/**
 * The tilted plane's axes that stay nearest to upright, so that a picture does not spin.
 * @param {Vec[]} upright
 * @param {Vec[]} basis
 */
function tilted([right, down], basis) {
  const rotation = UPRIGHT.map((_, row) => [...basis.map((axis) => axis[row]), 0]);
  const away = mapped(rotation, cross(right, down));
  const across = unit(cross(down, away));
  return [across, cross(away, across)];
}

/** @param {Shown | null} ground @param {Look} look @param {Layer[]} layers @returns {PaneKind} */
export function solidPane(ground, look, layers) {
  const image = ground && isImage(ground) ? ground : null;
  const level = () => look.level ?? image.facts.level;
  const mode = () => look.mode ?? (forSolid(layers).length ? "none" : "surface");
  const volume = () =>
    image && mode() !== "none"
      ? { value: image.value, mode: mode(), level: level(), window: windowOf(image.facts, look) }
      : undefined;
  const front = () => forSolid(layers)[0] ?? volume();
  /** @type {PaneKind["request"]} */
  const request = (camera) => {
    if (!front()) return null;
    const subject = volume() ?? { value: front().value };
    return ["render", { ...camera, ...subject, ...(mode() !== "mip" && { window: null }) }];
  };
  /** @type {PaneKind["pick"]} */
  const pick = async (point, pane) =>
    front() &&
    ask("pick", { value: front().value, point, away: pane.camera.away, level: "level" in front() ? level() : null });
  return {
    title: "3D",
    turns: true,
    pick,
    shown: ground ?? layers[0].shown,
    bounds: ground?.facts.bounds ?? union(layers.map((layer) => layer.shown.facts.bounds).filter(Boolean)),
    axes: () => orbitAxes(look.orbit),
    solids: () => ({ volume: volume(), meshes: forSolid(layers) }),
    request,
    click: (point, pane) => pick(point, pane).then((found) => found && look.moveTo(found.surface), complain),
    draw: (ink, pane) => drawLines(layers, ink, pane),
  };
}

/**
 * A pane whose world is a picture's columns and rows.
 * @param {string} title
 * @param {number[]} size
 * @param {PaneKind["request"]} request
 * @returns {PaneKind}
 */
export function flatPane(title, size, request) {
  const low = [-0.5, -0.5, 0];
  const high = [size[0] - 0.5, size[1] - 0.5, 0];
  return { title, flat: true, bounds: [low, high], axes: () => [X, Y], request };
}

/** @param {Json} facts @param {Look} look */
export function windowControls(facts, look) {
  if (facts.labels) return [];
  // Both variants then have the first one's.
  look.window ??= facts.window;
  /** @type {(name: string, get: () => number, set: (value: number) => unknown) => El} */
  const box = (name, get, set) => {
    const onchange = () => input.value !== "" && look.changed(set(Number(input.value)));
    const input = el("input", { type: "number", name, step: "any", onchange });
    const refresh = () => document.activeElement === input || (input.value = Number(get().toPrecision(4)));
    return el("label", { refresh }, name, input);
  };
  const width = () => windowOf(facts, look)[1] - windowOf(facts, look)[0];
  const level = () => windowOf(facts, look)[0] + width() / 2;
  const set = (/** @type {number} */ wide, /** @type {number} */ at) =>
    (look.window = [-0.5, 0.5].map((side) => at + side * Math.max(wide, 1e-9)));
  look.rewindow = ([x, y]) => set(width() * Math.exp(x / 200), level() + (width() * y) / 300);
  const named = Object.entries(facts.range[0] < -500 ? PRESETS : {});
  const presets = named.map(([name, [wide, at]]) => [[at - wide / 2, at + wide / 2], name]);
  const options = [[facts.window, "automatic"], [facts.range, "all values"], ...presets];
  const menu = select("preset", options, null, (window) => look.changed((look.window = window)));
  return [menu, box("window", width, (wide) => set(wide, level())), box("level", level, (at) => set(width(), at))];
}

/** @type {(facts: Json, look: Look) => number[]} */
const windowOf = (facts, look) => look.window ?? facts.window;

/** @param {Shown} ground @param {Look} look @param {Layer[]} given @returns {Scene} */
export function volumeScene(ground, look, given) {
  const { facts } = ground;
  const layers = facts.labels && !given.length ? [alone(ground)] : given;
  const controls = windowControls(facts, look);
  if (facts.size.includes(1)) {
    const [right, down] = facts.axes.toSpliced(facts.size.lastIndexOf(1), 1).map(unit);
    const [pane] = slicePanes(ground, look, layers, { plane: [right, unit(cross(cross(right, down), right))] });
    return { panes: [{ ...pane, step: null }], controls };
  }
  if (!facts.labels) controls.push(...solidControls(facts, look, layers));
  return { panes: [...slicePanes(ground, look, layers), solidPane(ground, look, layers)], controls };
}

/** @param {Json} facts @param {Look} look @param {Layer[]} layers */
function solidControls(facts, look, layers) {
  const step = stepFor(facts.range[1] - facts.range[0]);
  const mode = () => look.mode ?? (forSolid(layers).length ? "none" : "surface");
  look.level ??= short(Math.round(facts.level / step) * step);
  const ends = [Math.ceil(facts.range[0] / step) * step, facts.range[1], step];
  const level = slider("iso-level", ends, look.level, (to) => look.changed((look.level = to)));
  const label = el("label", { refresh: () => (label.hidden = ["none", "mip"].includes(mode())) }, "iso-level", level);
  const modes = [["none", "layers only"], "surface", "mip", "volume"];
  const menu = select("mode", modes, mode(), (to) => look.changed((look.mode = to)));
  return [el("label", {}, "3D", menu), label];
}

/** @param {Shown} shown @param {Look} look @param {number[]} [pixel] @param {Layer[]} layers @returns {Scene} */
export function sweepScene(shown, look, pixel, layers = []) {
  look.cursor ??= [0, 0, 0];
  const [pane] = slicePanes(shown, look, layers, { frames: [X, Y] });
  const frame = () => Math.round(look.cursor[2]);
  const caption = () => `frame ${frame()} of 0–${shown.facts.size[2] - 1}`;
  const show = (/** @type {number} */ n) => look.changed((look.cursor = look.cursor.with(2, n)));
  const controls = player(shown.facts.size[2], 0.05, frame, show);
  return {
    panes: [{ ...pane, unplaced: true, caption, millimetres: () => pixel }],
    controls: [...controls, ...windowControls(shown.facts, look)],
  };
}

/** @param {Shown} shown @param {Look} look @returns {Scene} */
function pictureScene({ value, facts }, look) {
  const frame = () => Math.min(look.frame ?? 0, facts.size[2] - 1);
  const pane = flatPane(facts.type, facts.size, () => ["picture", { value, frame: frame() }]);
  const show = (/** @type {number} */ n) => look.changed((look.frame = n));
  return { panes: [pane], controls: facts.size[2] > 1 ? player(facts.size[2], facts.seconds, frame, show) : [] };
}

/**
 * @param {number} count
 * @param {number} seconds
 * @param {() => number} frame
 * @param {(frame: number) => void} show
 */
export function player(count, seconds, frame, show) {
  const go = (/** @type {number} */ n) => show(Math.max(0, Math.round(n)) % count);
  const bar = slider("frame", [0, count - 1, 1], frame(), go);
  const tick = () => {
    if (button.ariaPressed !== "true" || !button.isConnected) return;
    go(frame() + 1);
    button.timer = setTimeout(tick, 1000 * seconds);
  };
  const toggle = () => {
    clearTimeout(button.timer);
    button.ariaPressed = String(button.ariaPressed !== "true");
    tick();
  };
  const button = el("button", { name: "play", onclick: toggle }, "Play");
  return [button, el("label", { refresh: () => bar.show(frame()) }, "frame", bar)];
}

/** @param {{columns: string[], rows: string[][], count: number}} facts */
export function table({ columns, rows, count }) {
  /** @type {(tag: string) => (texts: string[]) => El} */
  const line = (tag) => (texts) => {
    const cells = texts.map((text) => el(tag, {}, text));
    return el("tr", {}, cells);
  };
  const grid = el("table", {}, el("thead", {}, line("th")(columns)), el("tbody", {}, rows.map(line("td"))));
  const more = count > rows.length && el("p.dim", {}, `The first ${rows.length} of ${count} rows.`);
  return el("div.table", { tabIndex: 0 }, grid, more, !count && el("p.dim", {}, "No rows."));
}
