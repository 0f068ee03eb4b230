// A live probe: each frame comes from the step's own node, with the pose held here.

import { askOnce, complain } from "./api.js";
import { setParams } from "./controls.js";
import { el, field, select, slider } from "./dom.js";
import { flatPane, solidPane } from "./scenes.js";
import { cross, rounded, turned, unit } from "./vec.js";

const AXES = { x: [1, 0, 0], y: [0, 1, 0], z: [0, 0, 1] };
const BREATH_SECONDS = 4;

export async function probeScene({ step, shown, load, sourceOf, variant }, look) {
  const [body, weights] = await Promise.all(["volume", "weights"].map((port) => load(sourceOf(step, port)?.value)));
  const tissues = await askOnce("tissues", { value: body.value, tissues: sourceOf(step, "tissues")?.value });
  // Only what was changed here, so that the rest follows the step.
  const held = (look.memory.held ??= { params: {}, angles: { tilt: 0, rock: 0, spin: 0 }, time: null });
  const now = (key) => held.params[key] ?? step.params[key];
  const change = (params) => (Object.assign(held.params, params), look.changed());
  const breath = () => (held.time === null ? {} : { breathing: step.params.breathing || 0.05, time: held.time });
  const frame = {
    ...flatPane("frame", shown.facts.size, () => ["probe", { step: step.name, variant, params: { ...held.params, ...breath() } }]),
    loaded: (notes) => ((held.notes = notes), look.changed()),
    millimetres: () => held.notes?.pixel ?? 1,
  };
  const solid = solidPane(body, look);
  Object.assign(solid, {
    caption: () => "body at rest",
    click: (point, pane) => solid.pick(point, pane).then((found) => found && putOn(found.surface, pane.camera), complain),
    draw: (ink) => held.notes && (ink.line(held.notes.outline, "#62b0ff", 2), ink.spot(held.notes.position, "#ffe066", 5)),
  });
  const putOn = (position, { right, away }) => {
    Object.assign(held, { base: [right, away], angles: { tilt: 0, rock: 0, spin: 0 } });
    change({ position: rounded(position, 1), ...aimed(held, step) });
  };
  const keep = () => {
    setParams(step, held.params);
    look.memory.held = null;
    document.activeElement.blur();
  };
  const live = (control, value) => Object.assign(control, { refresh: () => control.contains(document.activeElement) || control.show(value()) });
  const position = () => now("position") ?? held.notes?.position ?? body.facts.middle;
  const [low, high] = body.facts.bounds;
  const place = (name, axis) => field(name, live(slider(`probe ${name}`, [Math.floor(low[axis]), high[axis], 1], 0, (x) => change({ position: rounded(position().with(axis, x), 1) })), () => Math.round(position()[axis])));
  const angle = (name) => field(name, live(slider(`probe ${name}`, [-90, 90, 1], 0, (degrees) => ((held.angles[name] = degrees), change(aimed(held, step)))), () => held.angles[name]));
  const tissue = ({ label, name }) => {
    const toggle = ({ target }) => change({ hide: [...now("hide").filter((other) => other !== label), ...(target.checked ? [] : [label])] });
    return el("label", { title: name }, el("input", { type: "checkbox", name: `tissue ${label}`, checked: !now("hide").includes(label), onchange: toggle }), name);
  };
  const button = el("button.primary", { name: "keep", onclick: keep, title: "Make these the step's parameters", refresh: () => (button.disabled = !Object.keys(held.params).length) }, "Keep this pose");
  return {
    panes: [frame, solid],
    controls: [el("label", {}, "mode", select("probe mode", [[null, "as the step"], "bmode", "tissues", "grey"], held.params.mode ?? null, (mode) => (mode ? change({ mode }) : (delete held.params.mode, look.changed())))), weights && breathing(held, look)],
    panel: [
      el("h3", {}, "Probe"), ["x", "y", "z"].map(place), ["tilt", "rock", "spin"].map(angle),
      weights && bending(weights.facts.bones, held, now, change, live),
      tissues.length > 0 && [el("h3", {}, "Tissues"), el("div.list", {}, tissues.map(tissue))],
      button,
    ],
    hint: "Click the body to put the probe there, looking the way that you do.",
  };
}

/** The beam and the picture's columns, turned from where they started. */
function aimed(held, step) {
  let [across, beam] = held.base ?? [step.params.across, step.params.direction].map((given) => unit(AXES[given] ?? given));
  across = turned(across, beam, held.angles.spin);
  beam = turned(beam, across, held.angles.tilt);
  const normal = unit(cross(across, beam));
  [across, beam] = [across, beam].map((axis) => rounded(turned(axis, normal, held.angles.rock), 4));
  return { across, direction: beam };
}

function bending(bones, held, now, change, live) {
  held.bone ??= bones.find((bone) => bone.endsWith("forearm")) ?? bones[0];
  const degrees = () => now("rotations")[held.bone] ?? [0, 0, 0];
  const about = (name, axis) => {
    const bend = (by) => change({ rotations: { ...now("rotations"), [held.bone]: degrees().with(axis, by) } });
    return field(`about ${name}`, live(slider(`bend ${name}`, [-120, 120, 1], 0, bend), () => degrees()[axis]));
  };
  return [el("h3", {}, "Bend a joint"), field("bone", select("bone", bones, held.bone, (bone) => ((held.bone = bone), change({})))), ["x", "y", "z"].map(about)];
}

function breathing(held, look) {
  const tick = () => {
    held.time = box.checked && box.isConnected ? (performance.now() / 1000) % BREATH_SECONDS : null;
    look.changed();
    if (held.time !== null) setTimeout(tick, 40);
  };
  const box = el("input", { type: "checkbox", name: "breathe", onchange: tick });
  return el("label", {}, box, "breathing");
}
