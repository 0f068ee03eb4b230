// A live probe: each frame comes from the step's own node, with a pose that enters the document at each pause.

import { askOnce, complain } from "./api.js";
import { paramsOf, setParams } from "./controls.js";
import { el, field, select, slider } from "./dom.js";
import { limbDrag, picker } from "./posing.js";
import { alone, flatPane, solidPane } from "./scenes.js";
import { drawsHere } from "./solid.js";
import { add, cross, mapped, norm, rounded, scale, sub, turned, unit } from "./vec.js";
import { holdBack } from "./work.js";

/**
 * `params` are those that have not entered the document yet.
 * @typedef {object} Held
 * @property {Json} params
 * @property {Record<string, number>} angles
 * @property {number | null} time
 * @property {Vec[]} [base]
 * @property {string} [bone]
 * @property {number} [timer]
 * @property {Json} [notes]
 * @property {ImageBitmap} [bitmap]
 */

/** @type {Record<string, Vec>} */
const AXES = { x: [1, 0, 0], y: [0, 1, 0], z: [0, 0, 1] };
const MODES = [[null, "automatic"], "bmode", "tissues", "grey"];
/** These are of the body, and so go to every step that probes it. */
const OF_THE_BODY = ["rotations", "hide"];
const PAUSE_MS = 350;
const BREATH_SECONDS = 4;

/** @param {Side} side @param {Look} look @returns {Promise<Scene>} */
export async function probeScene({ step, shown, load, sourceOf, variant, all }, look) {
  const [body, weights] = await Promise.all(["volume", "weights"].map((port) => load(sourceOf(step, port)?.value)));
  const askTissues = () => askOnce("tissues", { value: body.value, tissues: sourceOf(step, "tissues")?.value });
  const tissues = body.facts.range[0] < 0 ? [] : await askTissues();
  /** @type {Held} */
  const held = (look.memory.held ??= { params: {}, angles: { tilt: 0, rock: 0, spin: 0 }, time: null });
  const now = (/** @type {string} */ key) => held.params[key] ?? paramsOf(step)[key];
  const keep = () => {
    const { params } = held;
    const ofTheBody = Object.fromEntries(Object.entries(params).filter(([key]) => OF_THE_BODY.includes(key)));
    const isFellow = (/** @type {Step} */ own) =>
      own.tool?.name === "probe" && sourceOf(own, "volume")?.value === body.value;
    all.filter(isFellow).forEach((own) => setParams(own, own.name === step.name ? params : ofTheBody));
    held.params = {};
  };
  const change = (/** @type {Json} */ params) => {
    look.changed(Object.assign(held.params, params));
    if (Object.keys(params).length) holdBack("probe", PAUSE_MS, keep);
  };
  const breath = () => (held.time === null ? {} : { breathing: step.params.breathing || 0.05, time: held.time });
  const asked = () => ({ step: step.name, variant, params: { ...paramsOf(step), ...held.params, ...breath() } });
  /** @type {PaneKind} */
  const frame = {
    ...flatPane("frame", shown.facts.size, () => ["probe", asked()]),
    loaded: (notes, bitmap) => look.changed(Object.assign(held, { notes, bitmap })),
    millimetres: () => held.notes && [held.notes.pixel, held.notes.pixel],
  };
  /** @type {(position: Vec, camera: Camera) => void} */
  const putOn = (position, { right, away }) => {
    Object.assign(held, { base: [right, away], angles: { tilt: 0, rock: 0, spin: 0 } });
    change({ position: rounded(position, 1), ...aimed(held, step) });
  };
  const isRigged = weights?.facts.bones.length > 1;
  const solid =
    isRigged && drawsHere()
      ? await posedPane(weights, body, look, held, now, change, putOn)
      : restingPane(body, look, putOn);
  solid.draw = (ink, pane) => drawProbe(ink, pane, held);

  const position = () => now("position") ?? held.notes?.position ?? body.facts.middle;
  const [low, high] = body.facts.bounds;
  /** @type {(name: string, axis: number) => El} */
  const place = (name, axis) => {
    const move = (/** @type {number} */ x) => change({ position: rounded(position().with(axis, x), 1) });
    const bar = slider(`probe ${name}`, [Math.floor(low[axis]), high[axis], 1], 0, move);
    return liveField(name, bar, () => Math.round(position()[axis]));
  };
  /** @type {(name: string) => El} */
  const angle = (name) => {
    const turn = (/** @type {number} */ degrees) => {
      held.angles = { ...held.angles, [name]: degrees };
      change(aimed(held, step));
    };
    return liveField(name, slider(`probe ${name}`, [-90, 90, 1], 0, turn), () => held.angles[name]);
  };
  const tissue = (/** @type {{label: number, name: string}} */ { label, name }) => {
    const toggle = () => {
      const others = now("hide").filter((/** @type {number} */ other) => other !== label);
      change({ hide: box.checked ? others : [...others, label] });
    };
    const box = el("input", {
      type: "checkbox",
      name: `tissue ${label}`,
      checked: !now("hide").includes(label),
      onchange: toggle,
    });
    return el("label", { title: name }, box, name);
  };
  const mode = select("probe mode", MODES, now("mode") ?? null, (to) => change({ mode: to }));
  const limbHint = isRigged && drawsHere() ? " Drag a limb to bend it." : "";
  return {
    panes: [frame, solid],
    controls: [el("label", {}, "mode", mode), weights && breathing(held, look)],
    panel: [
      el("h3", {}, "Probe"),
      ["x", "y", "z"].map(place),
      ["tilt", "rock", "spin"].map(angle),
      isRigged && bending(weights.facts.bones, held, now, change),
      tissues.length > 0 && [el("h3", {}, "Tissues"), el("div.list", {}, tissues.map(tissue))],
    ],
    hint: `Click the body to put the probe there, looking the way that you do.${limbHint}`,
  };
}

/**
 * Its slider follows `value`, unless it has the focus.
 * @param {string} name
 * @param {El} control
 * @param {() => number} value
 */
function liveField(name, control, value) {
  control.refresh = () => control.contains(document.activeElement) || control.show(value());
  return field(name, control);
}

/**
 * @param {Shown} body
 * @param {Look} look
 * @param {(position: Vec, camera: Camera) => void} putOn
 * @returns {PaneKind}
 */
function restingPane(body, look, putOn) {
  const isCt = body.facts.range[0] < -500;
  if (isCt) look.level = -450;
  const solid =
    body.facts.labels && !isCt
      ? solidPane(null, look, [alone(body)])
      : solidPane({ ...body, facts: { ...body.facts, labels: false } }, look, []);
  return {
    ...solid,
    caption: () => "body at rest",
    click: (point, pane) =>
      solid.pick(point, pane).then((found) => found && putOn(found.surface, pane.camera), complain),
  };
}

/**
 * @param {Shown} weights
 * @param {Shown} body
 * @param {Look} look
 * @param {Held} held
 * @param {(key: string) => Json} now
 * @param {(params: Json) => void} change
 * @param {(position: Vec, camera: Camera) => void} putOn
 * @returns {Promise<PaneKind>}
 */
async function posedPane({ value, facts }, body, look, held, now, change, putOn) {
  const find = await picker(value, () => held.notes?.motions);
  const grab = (/** @type {Pane} */ pane, /** @type {number[]} */ at) => {
    const found = find(pane, at);
    const [name, parent] = [facts.bones[found?.bone], facts.parents[found?.bone] ?? null];
    const click = () => found && putOn(found.position, pane.camera);
    if (parent === null || /^(torso|.*_shoulder|.*_pelvis)$/.test(name)) return { click };
    const { motions } = held.notes;
    const bone = {
      head: mapped(motions[found.bone], facts.lines[found.bone][0]),
      parent: motions[parent],
      rotation: now("rotations")[name] ?? [0, 0, 0],
    };
    held.bone = name;
    return {
      click,
      ...limbDrag(pane, at, bone, (rotation) => change({ rotations: { ...now("rotations"), [name]: rotation } })),
    };
  };
  const solids = () => ({ meshes: [{ value, color: [150, 116, 96], opacity: 1, motions: held.notes?.motions }] });
  return { ...solidPane(null, look, [alone(body)]), solids, grab, caption: () => "posed body" };
}

/**
 * The frame where it lies, and a handle behind the face.
 * @param {Ink} ink
 * @param {Pane} pane
 * @param {Held} held
 */
function drawProbe(ink, pane, { notes, bitmap }) {
  if (!notes) return;
  const [first, right, , down] = notes.outline;
  const length = 0.2 * norm(sub(down, first));
  if (bitmap.width) ink.picture(bitmap, [first, right, down]);
  ink.line(notes.outline, "#62b0ff", 1.5);
  const handleEnd = add(notes.position, scale(unit(sub(first, down)), 1.5 * length));
  ink.line([notes.position, handleEnd], "#dfe6ee", Math.max(4, (0.45 * length) / pane.camera.pixel));
  ink.spot(notes.position, "#ffe066", 4);
}

/**
 * The beam and the picture's columns, turned from where they started.
 * @param {Held} held
 * @param {Step} step
 */
function aimed(held, step) {
  const axisOf = (/** @type {Json} */ given) => unit(AXES[given] ?? given);
  let [across, beam] = (held.base ??= [step.params.across, step.params.direction].map(axisOf));
  across = turned(across, beam, held.angles.spin);
  beam = turned(beam, across, held.angles.tilt);
  const normal = unit(cross(across, beam));
  [across, beam] = [across, beam].map((axis) => rounded(turned(axis, normal, held.angles.rock), 4));
  return { across, direction: beam };
}

/**
 * @param {string[]} bones
 * @param {Held} held
 * @param {(key: string) => Json} now
 * @param {(params: Json) => void} change
 */
function bending(bones, held, now, change) {
  held.bone ??= bones.find((bone) => bone.endsWith("forearm")) ?? bones[0];
  const degrees = () => now("rotations")[held.bone] ?? [0, 0, 0];
  const about = (/** @type {string} */ name, /** @type {number} */ axis) => {
    const bend = (/** @type {number} */ by) =>
      change({ rotations: { ...now("rotations"), [held.bone]: degrees().with(axis, by) } });
    return liveField(`about ${name}`, slider(`bend ${name}`, [-120, 120, 1], 0, bend), () => degrees()[axis]);
  };
  const menu = select("bone", bones, held.bone, (bone) => {
    held.bone = bone;
    change({});
  });
  menu.refresh = () => (menu.selectedIndex = bones.indexOf(held.bone));
  return [el("h3", {}, "Bend a joint"), field("bone", menu), ["x", "y", "z"].map(about)];
}

/** @param {Held} held @param {Look} look */
function breathing(held, look) {
  // It goes on when a new run replaces this box, and ends when another step or case is chosen.
  const tick = () => {
    if (held.time === null || look.memory.held !== held) return;
    look.changed((held.time = (performance.now() / 1000) % BREATH_SECONDS));
    held.timer = setTimeout(tick, 40);
  };
  const toggle = () => {
    clearTimeout(held.timer);
    look.changed((held.time = box.checked ? 0 : null));
    tick();
  };
  const box = el("input", { type: "checkbox", name: "breathe", checked: held.time !== null, onchange: toggle });
  return el("label", {}, box, "breathing");
}
