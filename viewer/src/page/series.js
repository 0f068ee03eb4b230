// A series: the slider that picks its frame, and the curve of a region over all its frames.

import { askOnce, factsOf, latest } from "./api.js";
import { el, select, short } from "./dom.js";
import { drawnEllipse } from "./measure.js";
import { player } from "./scenes.js";
import { clamp } from "./vec.js";

const [WIDTH, HEIGHT, EDGE] = [264, 110, 14];
/** The frame outlasts a change of step, so that a series can be compared with what is made of it. */
const chosen = { frame: 0, row: "mean" };

/**
 * The state with one frame standing for each series, so that all that draws a value can draw it.
 * @param {State} state
 * @returns {State}
 */
export function atFrame(state) {
  const framed = (/** @type {Output} */ own) =>
    own.isSeries && own.value ? { ...own, value: `${own.value}@${chosen.frame}` } : own;
  const side = (/** @type {Step[]} */ steps) => steps.map((step) => ({ ...step, outputs: step.outputs.map(framed) }));
  return { ...state, sides: state.sides.map(side) };
}

/** The series that a value is a frame of. @type {(value?: string) => string | undefined} */
export const seriesOf = (value) => (value?.includes("@") ? value.split("@")[0] : undefined);

/**
 * The controls and the curve for the series in view, or else for the first that lies under or over the value.
 * @param {Side} side
 * @param {Scene} scene
 * @param {Look} look
 * @param {() => void} showFrame
 * @returns {Promise<Scene>}
 */
export async function withFrames(side, scene, look, showFrame) {
  const pane = scene.panes?.[0];
  const layers = pane?.layers?.filter((layer) => !layer.style.isHidden) ?? [];
  const seen = [side.shown, pane?.shown, ...layers.map((layer) => layer.shown)].filter((own) => seriesOf(own?.value));
  if (!seen.length) return scene;
  /** @type {{captions: string[]}} */
  const { captions } = await factsOf(seriesOf(seen[0].value));
  const frame = () => Math.min(chosen.frame, captions.length - 1);
  const go = (/** @type {number} */ to) => {
    chosen.frame = to;
    showFrame();
  };
  const caption = el("span.dim", { refresh: () => (caption.textContent = captions[frame()]) });
  const measured = seen.find(({ facts }) => facts.type === "table" || (facts.type === "volume" && !facts.labels));
  const mask = layers.find((layer) => layer.shown.facts.labels);
  const curve = measured && chart(measured, mask, look, { frame, go });
  return {
    ...scene,
    controls: [...player(captions.length, 0.15, frame, go), caption, ...(scene.controls ?? [])],
    panel: [curve, scene.panel],
  };
}

/**
 * @param {Shown} shown
 * @param {Layer | undefined} mask
 * @param {Look} look
 * @param {{frame: () => number, go: (frame: number) => void}} frames
 */
function chart(shown, mask, look, { frame, go }) {
  const [title, rows, value] = [el("h3"), el("div"), seriesOf(shown.value)];
  /** @type {(number | null)[]} */
  let values = [];
  /** @type {() => [string, Json]} */
  const region = () => {
    if (shown.facts.type === "table") return ["Curve", {}];
    const ellipse = drawnEllipse(look);
    if (ellipse) return ["Mean in the ellipse", { ellipse }];
    if (mask) return [`Mean in ${mask.style.name}`, { mask: mask.shown.value }];
    return ["Value at the cursor", { point: look.cursor }];
  };
  const refresh = latest(async () => {
    const [words, asked] = region();
    /** @type {[string, (number | null)[]][]} */
    const curves = await askOnce("curves", { value, ...asked });
    const [row, own] = curves.find(([name]) => name === chosen.row) ?? curves[0] ?? ["", []];
    const pick = (/** @type {string} */ name) => look.changed((chosen.row = name));
    const names = curves.map(([name]) => name);
    if (names.length > 1 && !rows.firstChild) rows.append(select("curve", names, row, pick));
    [title.textContent, values] = [words, own];
    draw(canvas, values, frame());
  });
  const move = (/** @type {PointerEvent} */ { buttons, offsetX }) =>
    buttons && values.length && go(Math.round(clamp(offsetX / canvas.clientWidth, 0, 1) * (values.length - 1)));
  const canvas = el("canvas.histogram", {
    width: WIDTH,
    height: HEIGHT,
    id: "curve",
    title: "Over the frames. Click to go to one",
    refresh,
    onpointerdown: move,
    onpointermove: move,
  });
  return [title, rows, canvas];
}

/** A frame without a value leaves a gap. @param {El} canvas @param {(number | null)[]} values @param {number} frame */
function draw(canvas, values, frame) {
  const [pen, known] = [canvas.getContext("2d"), values.filter((own) => own !== null)];
  pen.clearRect(0, 0, WIDTH, HEIGHT);
  canvas.dataset.values = JSON.stringify(values);
  if (!known.length) return;
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const across = (/** @type {number} */ n) => 1 + (n / (values.length - 1 || 1)) * (WIDTH - 2);
  const up = (/** @type {number} */ own) => HEIGHT - EDGE - ((own - low) / (high - low || 1)) * (HEIGHT - 2 * EDGE);
  Object.assign(pen, { strokeStyle: "#ff9f1c", lineWidth: 1.5 }).beginPath();
  values.forEach((own, n) => own !== null && pen[values[n - 1] === null ? "moveTo" : "lineTo"](across(n), up(own)));
  pen.stroke();
  Object.assign(pen, { fillStyle: "#fff", font: "10px system-ui, sans-serif", textAlign: "right" });
  pen.fillRect(across(frame) - 0.5, EDGE, 1, HEIGHT - 2 * EDGE);
  pen.fillText(`frame ${frame}: ${values[frame] === null ? "none" : short(values[frame])}`, WIDTH, 10);
  Object.assign(pen, { fillStyle: "#9aa8b8", textAlign: "left" }).fillText(String(short(high)), 0, 10);
  pen.fillText(String(short(low)), 0, HEIGHT - 2);
}
