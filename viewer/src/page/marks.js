// Places and drags joints, landmarks, outlines and centerlines, and saves them to the input's file.

import { ask, complain } from "./api.js";
import { el, empty, fill, select, toast } from "./dom.js";
import { sceneOf } from "./scenes.js";
import { add, dot, rounded, sub } from "./vec.js";

const GRAB_PIXELS = 9;
/** By file. A draft outlives a look at other steps. */
const drafts = new Map();

export const hasUnsavedMarks = () => [...drafts.values()].some((draft) => draft.isChanged);

export async function marksScene({ step, values, load, all }, look, again) {
  const type = step.outputs[0].type;
  let draft = drafts.get(step.file);
  try {
    const stored = !draft?.isChanged && (await ask("marks", { name: step.name }));
    if (stored && stored.revision !== draft?.revision) drafts.set(step.file, (draft = new Draft(stored, type)));
  } catch (error) {
    return { element: empty(`${step.name} cannot be drawn here`, el("pre.error", {}, error.message)) };
  }
  const grounds = values.filter((value) => ["volume", "sweep", "mesh"].includes(value.type));
  const users = all.filter((other) => other.sources.some((source) => source.step === step.name));
  const beside = users.flatMap((user) => user.sources.map((source) => source.step));
  const ground = [look.memory.ground, ...beside].map((name) => grounds.find((own) => own.name === name)).find(Boolean) ?? grounds[0];
  if (!ground) return { element: empty("There is nothing to draw on yet", "The points are placed on a volume, a sweep or a mesh of this recipe.") };
  const shown = await load(ground.value);
  if (!look.memory.started) [look.cursor, look.orbit, look.memory.started] = [null, [0, 0], true];
  const scene = sceneOf(shown, look);
  const choose = (name) => ((look.memory.ground = name), (look.window = look.level = null), again());
  const discard = () => (drafts.delete(step.file), again());
  const tool = new Tool(draft, look);
  return {
    ...scene,
    tool,
    controls: [el("label", {}, "draw on", select("ground", grounds.map((own) => own.name), ground.name, choose)), scene.controls],
    panel: panel(draft, tool, discard),
    hint: "Click to place the chosen point, and drag one to move it. In 3D a click lands in the middle of the limb.",
  };
}

/** The file's content as it is being changed. A joint or a landmark is a curve of one point. */
class Draft {
  constructor(stored, type) {
    const unplaced = stored.joints.filter((name) => !stored.curves.some((curve) => curve.name === name));
    const curves = [...stored.curves, ...unplaced.map((name) => ({ name, points: [], closed: false }))];
    Object.assign(this, stored, { type, curves, past: [], future: [], point: 0 });
    if (!curves.length) this.addCurve();
    this.chosen = Math.max(0, curves.findIndex((curve) => !curve.points.length));
    this.saved = this.content;
  }

  get content() {
    return JSON.stringify(this.curves.filter((curve) => curve.points.length));
  }

  get isChanged() {
    return this.content !== this.saved;
  }

  remember() {
    this.past.push(JSON.stringify([this.curves, this.chosen]));
    this.future = [];
  }

  travel(from, to) {
    if (!from.length) return;
    to.push(JSON.stringify([this.curves, this.chosen]));
    [this.curves, this.chosen] = JSON.parse(from.pop());
  }

  addCurve() {
    const name = (n) => `${this.type === "curves" ? "curve" : "point"}_${n}`;
    let n = this.curves.length + 1;
    while (this.curves.some((curve) => curve.name === name(n))) n++;
    this.chosen = this.curves.push({ name: name(n), points: [], closed: false }) - 1;
  }

  place(point) {
    this.remember();
    const curve = this.curves[this.chosen];
    if (this.type === "curves") return void (this.point = curve.points.push(point) - 1);
    curve.points = [point];
    const open = this.curves.map((_, n) => (n + this.chosen) % this.curves.length).find((n) => !this.curves[n].points.length);
    if (open !== undefined) this.chosen = open;
    else if (this.type === "points") this.addCurve();
  }
}

class Tool {
  isLive = true;

  constructor(draft, look) {
    Object.assign(this, { draft, look });
  }

  /** Of the points near a slice, those further away are fainter and cannot be grabbed. */
  isInReach(point, pane) {
    return pane.kind.turns || pane.kind.unplaced || Math.abs(pane.toScreen(point)[2]) <= Math.max(3 * (pane.kind.step ?? 0), GRAB_PIXELS * pane.camera.pixel);
  }

  draw(ink, pane) {
    const { curves, bones, chosen, type } = this.draft;
    const place = (name) => curves.find((curve) => curve.name === name)?.points[0];
    const lines = type === "curves" ? curves.map((curve) => [...curve.points, ...curve.points.slice(0, Number(curve.closed))]) : bones.map((ends) => ends.map(place));
    for (const line of lines.filter((line) => line.every(Boolean))) {
      ink.line(line, "#0008", 3.5);
      ink.line(line, pane.kind.turns || type === "curves" ? "#fff" : "#fff8", 1.5);
    }
    curves.forEach(({ name, points }, n) => {
      const color = n === chosen ? "#ffe066" : name.startsWith("left") ? "#56cf8b" : name.startsWith("right") ? "#ff7b72" : "#62b0ff";
      points.forEach((point) => (this.isInReach(point, pane) ? ink.spot(point, color, 4) : ink.spot(point, `${color}99`, 2)));
      if (n === chosen && points.length) ink.text(name, ...add(pane.toScreen(points[0]).slice(0, 2), [0, -14]), color);
    });
  }

  grab(pane, at) {
    const { draft } = this;
    const apart = (point) => (this.isInReach(point, pane) ? Math.hypot(...sub(pane.toScreen(point).slice(0, 2), at)) : Infinity);
    const near = draft.curves.flatMap((curve, n) => curve.points.map((point, k) => ({ n, k, apart: apart(point) }))).sort((a, b) => a.apart - b.apart)[0];
    const place = (to) => this.click(pane.toWorld(to), pane).catch(complain);
    if (!(near?.apart < GRAB_PIXELS)) return { click: place };
    const [points, { away }] = [draft.curves[near.n].points, pane.camera];
    const depth = dot(sub(points[near.k], pane.toWorld(at)), away);
    const choose = () => ([draft.chosen, draft.point] = [near.n, near.k]);
    let hasMoved = false;
    const move = (to) => {
      if (!pane.drag.moved) return;
      if (!hasMoved) (choose(), draft.remember());
      hasMoved = true;
      points[near.k] = rounded(add(pane.toWorld(to), away, depth), 3);
      if (pane.kind.turns) this.look.cursor = points[near.k];
    };
    // A point that waits for its place may belong right beside another.
    const isWaiting = draft.type === "armature" && !draft.curves[draft.chosen].points.length;
    return { move, click: isWaiting ? place : () => (choose(), pane.kind.unplaced || this.look.moveTo(points[near.k])) };
  }

  async click(point, pane) {
    const place = pane.kind.turns ? (await pane.kind.pick(point, pane))?.middle : point;
    if (place) this.place(place, pane);
  }

  /** An outline is in the pixels of a sweep's frames. */
  place(point, pane) {
    if (!point) return;
    this.draft.place(rounded(pane.kind.unplaced ? [point[0], point[1], 0] : point, 3));
    this.look.moveTo(point);
  }

  remove() {
    const { points } = this.draft.curves[this.draft.chosen];
    if (!points.length) return;
    this.draft.remember();
    points.splice(Math.min(this.draft.point, points.length - 1), 1);
    this.look.changed();
  }

  undo(isRedo) {
    const { past, future } = this.draft;
    this.draft.travel(...(isRedo ? [future, past] : [past, future]));
    this.look.changed();
  }

  async save() {
    const { draft } = this;
    const content = draft.content;
    draft.revision = await ask("save-marks", { name: draft.name, revision: draft.revision, curves: JSON.parse(content) });
    const stored = draft.type === "points" && (await ask("marks", { name: draft.name }));
    const names = (curves) => JSON.stringify(curves.map((curve) => curve.name));
    // Points without labels go by their row numbers, which a removal shifts.
    const isRenumbered = stored && draft.content === content && names(stored.curves) !== names(JSON.parse(content));
    if (isRenumbered) Object.assign(draft, new Draft(stored, draft.type));
    else draft.saved = content;
    const missing = draft.type === "armature" ? draft.curves.filter((curve) => !curve.points.length).length : 0;
    toast(missing ? `Saved. Joints still to place: ${missing}.` : "Saved. The steps that use it run again.");
    this.look.changed();
  }
}

function panel(draft, tool, discard) {
  const button = (name, onclick, isOff, kind = "button") => {
    const own = el(kind, { name: name.toLowerCase(), onclick, refresh: () => (own.disabled = isOff()) }, name);
    return own;
  };
  const change = (work) => () => (draft.remember(), work(), tool.look.changed());
  const curve = () => draft.curves[draft.chosen];
  const item = ({ name, points }, n) => {
    const choose = () => ((draft.chosen = n), points.length && draft.type !== "curves" ? tool.look.moveTo(points[0]) : tool.look.changed());
    return el(points.length ? "button.placed" : "button", { name, title: name, "aria-pressed": n === draft.chosen, onclick: choose }, name);
  };
  const list = el("div.list", {
    refresh: () => {
      const now = JSON.stringify([draft.chosen, draft.curves.map(({ name, points }) => [name, points.length > 0])]);
      if (now === list.drawn) return;
      const hadFocus = list.contains(document.activeElement);
      fill(Object.assign(list, { drawn: now }), draft.curves.map(item));
      if (hadFocus) list.children[draft.chosen].focus();
    },
  });
  const count = el("h3", { refresh: () => (count.textContent = draft.type === "armature" ? `Joints: ${draft.curves.filter((own) => own.points.length).length} of ${draft.curves.length}` : draft.type) });
  const name = el("input", { type: "text", name: "name", "aria-label": "name", onchange: change(() => (curve().name = name.value || curve().name)), refresh: () => document.activeElement === name || (name.value = curve().name) });
  const closed = el("input", { type: "checkbox", name: "closed", onchange: change(() => (curve().closed = closed.checked)), refresh: () => (closed.checked = curve().closed) });
  return [
    count,
    el("div.row", {}, button("Save points", () => tool.save().catch(complain), () => !draft.isChanged, "button.primary"), button("Undo", () => tool.undo(false), () => !draft.past.length), button("Discard", discard, () => !draft.isChanged)),
    list,
    draft.type !== "armature" && [name, el("div.row", {}, button("New", change(() => draft.addCurve()), () => false), draft.type === "curves" && el("label", {}, closed, "closed"))],
  ];
}
