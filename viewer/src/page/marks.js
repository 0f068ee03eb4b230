// Places and drags joints, landmarks, outlines and centerlines, in the document's copy of the input's file.

import { ask, complain } from "./api.js";
import { button, el, empty, every, fill, select, toast } from "./dom.js";
import { stack } from "./layers.js";
import { sceneOf, volumeScene } from "./scenes.js";
import { add, dot, rounded, sub } from "./vec.js";
import { inTurn, work } from "./work.js";

const GRAB_PIXELS = 9;
/** By file, so that the chosen point outlasts a change. @type {Map<string, Draft>} */
const drafts = new Map();

/** @param {Side} side @param {Look} look @returns {Promise<Scene>} */
export async function marksScene({ step, values, load, all, on }, look) {
  const type = step.outputs[0].type;
  let draft = drafts.get(step.file);
  try {
    await work.queue;
    const stored = await ask("marks", { name: step.name });
    if (stored.revision !== draft?.revision && !draft?.sending)
      drafts.set(step.file, (draft = new Draft(stored, type)));
  } catch (error) {
    return { element: empty(`${step.name} cannot be drawn here`, el("pre.error", {}, error.message)) };
  }
  const grounds = values.filter((value) => ["volume", "sweep", "mesh"].includes(value.type));
  const users = all.filter((other) => other.sources.some((source) => source.step === step.name));
  const beside = users.flatMap((user) => user.sources.map((source) => source.step));
  const preferred = [look.memory.ground, ...beside].map((name) => grounds.find((own) => own.name === name));
  const ground = preferred.find(Boolean) ?? grounds[0];
  if (!ground) {
    const advice = "The points are placed on a volume, a sweep or a mesh of this recipe.";
    return { element: empty("There is nothing to draw on yet", advice) };
  }
  const shown = await load(ground.value);
  if (!look.memory.started) [look.cursor, look.orbit, look.memory.started] = [null, [0, 0], true];
  const scene = await sceneOf(shown, look, values);
  const choose = (/** @type {string} */ name) => {
    [look.memory.ground, look.window, look.level] = [name, null, null];
    look.again();
  };
  const names = grounds.map((own) => own.name);
  const tool = new Marker(draft, look, on);
  return {
    ...scene,
    tool,
    controls: [el("label", {}, "draw on", select("ground", names, ground.name, choose)), scene.controls],
    panel: panel(draft, tool),
    hint: "Click to place the chosen point, and drag one to move it. In 3D a click lands in the middle of the limb.",
  };
}

/**
 * The joints that a step found. Those that are moved become its given joints.
 * @param {Side} side
 * @param {Look} look
 * @returns {Promise<Scene>}
 */
export async function foundScene(side, look) {
  const { step, shown } = side;
  /** @type {{joints: [string, Vec][], lines: Vec[][]}} */
  const { joints, lines } = shown.facts;
  const bones = lines.map((ends) => ends.map((end) => joints.find(([, place]) => String(place) === String(end))[0]));
  const curves = joints.map(([name, place]) => ({ name, points: [place], closed: false }));
  const [draft, { ground }] = [
    new Draft({ name: step.name, curves, bones, joints: [] }, "armature", true),
    await stack(side, look),
  ];
  draft.chosen = look.memory.draft?.chosen ?? 0;
  look.memory.draft = draft;
  if (!look.memory.started) [look.cursor, look.window, look.level, look.memory.started] = [null, null, null, true];
  const tool = new Marker(draft, look, side.on);
  return {
    ...volumeScene(ground ?? (await side.load(side.sourceOf(step, "volume").value)), look, []),
    tool,
    panel: panel(draft, tool),
    hint: "Drag a joint that is wrong, or choose it and click its place. The others are then found again.",
  };
}

/** Left and right are told apart by colour. @param {string} name */
function colorOf(name) {
  if (name.startsWith("left")) return "#56cf8b";
  return name.startsWith("right") ? "#ff7b72" : "#62b0ff";
}

/** The file's content as it is being changed. A joint or a landmark is a curve of one point. */
class Draft {
  /** How many of its changes are on their way. */
  sending = 0;
  point = 0;
  /** Whether a click places the chosen point. */
  isArmed = true;

  /**
   * @param {{name: string, revision?: string, curves: Mark[], joints: string[], bones: string[][]}} stored
   * @param {string} type
   */
  constructor(stored, type, isFound = false) {
    const unplaced = stored.joints.filter((name) => !stored.curves.some((curve) => curve.name === name));
    /** @type {Mark[]} */
    const curves = [
      ...stored.curves,
      ...unplaced.map((name) => ({ name, points: /** @type {Vec[]} */ ([]), closed: false })),
    ];
    this.curves = curves;
    this.name = stored.name;
    this.revision = stored.revision;
    this.bones = stored.bones;
    this.type = type;
    this.isFound = isFound;
    this.isArmed = !isFound;
    if (!curves.length) this.addCurve();
    const firstOpen = curves.findIndex((curve) => !curve.points.length);
    this.chosen = Math.max(0, firstOpen);
  }

  addCurve() {
    const name = (/** @type {number} */ n) => `${this.type === "curves" ? "curve" : "point"}_${n}`;
    let n = this.curves.length + 1;
    while (this.curves.some((curve) => curve.name === name(n))) n++;
    this.chosen = this.curves.push({ name: name(n), points: [], closed: false }) - 1;
  }

  /** @param {Vec} point */
  place(point) {
    const curve = this.curves[this.chosen];
    if (this.type === "curves") {
      this.point = curve.points.push(point) - 1;
      return;
    }
    curve.points = [point];
    this.isArmed = !this.isFound;
    const fromChosen = this.curves.map((_, n) => (n + this.chosen) % this.curves.length);
    const open = fromChosen.find((n) => !this.curves[n].points.length);
    if (open !== undefined) this.chosen = open;
    else if (this.type === "points") this.addCurve();
  }
}

class Marker {
  isLive = true;

  /** @param {Draft} draft @param {Look} look @param {State["choice"]} on */
  constructor(draft, look, on) {
    this.draft = draft;
    this.look = look;
    this.on = on;
  }

  /** Puts the points into the document. @param {Mark} moved */
  send(moved) {
    const { draft, on } = this;
    const curves = structuredClone(draft.isFound ? [moved] : draft.curves.filter((curve) => curve.points.length));
    // Each change starts from the file as the one before it left it.
    const placed = {
      name: draft.name,
      curves,
      on,
      get revision() {
        return draft.revision;
      },
    };
    const sent = draft.isFound ? inTurn("drag", { step: draft.name, curves, on }) : inTurn("place", placed);
    const refused = (/** @type {Error} */ error) => {
      complain(error);
      return "refused";
    };
    draft.sending++;
    sent
      .then((revision) => revision, refused)
      .then((revision) => {
        draft.revision = revision;
        if (!--draft.sending && (revision === "refused" || draft.type === "points")) this.readAgain();
      });
    this.look.changed();
  }

  /** Points without labels go by their row numbers, which a removal shifts. */
  async readAgain() {
    const { draft } = this;
    const names = (/** @type {Mark[]} */ curves) =>
      String(curves.filter((own) => own.points.length).map((own) => own.name));
    const stored = draft.revision !== "refused" && (await ask("marks", { name: draft.name }));
    if (draft.sending || (stored && names(stored.curves) === names(draft.curves))) return;
    draft.revision = "stale";
    this.look.again();
  }

  /**
   * Of the points near a slice, those further away are fainter and cannot be grabbed.
   * @param {Vec} point
   * @param {Pane} pane
   */
  isInReach(point, pane) {
    if (pane.kind.turns) return true;
    if (pane.kind.unplaced) return Math.round(point[2]) === Math.round(this.look.cursor[2]);
    const reach = Math.max(3 * (pane.kind.step ?? 0), GRAB_PIXELS * pane.camera.pixel);
    return Math.abs(pane.toScreen(point)[2]) <= reach;
  }

  /** @param {Ink} ink @param {Pane} pane */
  draw(ink, pane) {
    const { curves, bones, chosen, type } = this.draft;
    const place = (/** @type {string} */ name) => curves.find((curve) => curve.name === name)?.points[0];
    const pathOf = (/** @type {Mark} */ { points, closed }) => [...points, ...points.slice(0, Number(closed))];
    const lines = type === "curves" ? curves.map(pathOf) : bones.map((ends) => ends.map(place));
    const isInView = (/** @type {Vec} */ point) => point && (!pane.kind.unplaced || this.isInReach(point, pane));
    for (const line of lines.filter((line) => line.every(isInView))) {
      ink.line(line, "#0008", 3.5);
      ink.line(line, pane.kind.turns || type === "curves" ? "#fff" : "#fff8", 1.5);
    }
    curves.forEach(({ name, points }, n) => {
      const color = n === chosen ? "#ffe066" : colorOf(name);
      for (const point of points) {
        if (this.isInReach(point, pane)) ink.spot(point, color, 4);
        else ink.spot(point, `${color}99`, 2);
      }
      if (n === chosen && points.length) {
        const [x, y] = pane.toScreen(points[0]);
        ink.text(name, x, y - 14, color);
      }
    });
  }

  /** @param {Pane} pane @param {number[]} at @returns {Drag | undefined} */
  grab(pane, at) {
    const { draft } = this;
    const apart = (/** @type {Vec} */ point) =>
      this.isInReach(point, pane) ? Math.hypot(...sub(pane.toScreen(point).slice(0, 2), at)) : Infinity;
    const near = draft.curves
      .flatMap((curve, n) => curve.points.map((point, k) => ({ n, k, apart: apart(point) })))
      .sort((a, b) => a.apart - b.apart)[0];
    const place = (/** @type {number[]} */ to) => this.click(pane.toWorld(to), pane).catch(complain);
    if (!(near?.apart < GRAB_PIXELS)) return draft.isArmed ? { click: place } : undefined;
    const [points, { away }] = [draft.curves[near.n].points, pane.camera];
    const depth = dot(sub(points[near.k], pane.toWorld(at)), away);
    const choose = () => ([draft.chosen, draft.point] = [near.n, near.k]);
    let hasMoved = false;
    const move = (/** @type {number[]} */ to) => {
      if (!pane.drag.moved) return;
      choose();
      hasMoved = true;
      points[near.k] = rounded(add(pane.toWorld(to), away, depth), 3);
      if (pane.kind.turns) this.look.cursor = points[near.k];
    };
    // A point that waits for its place may belong right beside another.
    const isWaiting =
      draft.type === "armature" && (draft.isFound ? draft.isArmed : !draft.curves[draft.chosen].points.length);
    return {
      move,
      end: () => hasMoved && this.send(draft.curves[near.n]),
      click: isWaiting ? place : () => (choose(), pane.kind.unplaced || this.look.moveTo(points[near.k])),
    };
  }

  /** @param {Vec} point @param {Pane} pane */
  async click(point, pane) {
    const place = pane.kind.turns ? (await pane.kind.pick(point, pane))?.middle : point;
    if (place) this.place(place, pane);
  }

  /**
   * An outline is in the pixels of one frame of a sweep, and its third number is that frame.
   * @param {Vec} point
   * @param {Pane} pane
   */
  place(point, pane) {
    if (!point) return;
    const [curve, frame] = [this.draft.curves[this.draft.chosen], Math.round(this.look.cursor?.[2])];
    const first = this.draft.curves.flatMap((own) => own.points)[0];
    if (pane.kind.unplaced && this.draft.type === "curves" && first && Math.round(first[2]) !== frame) {
      this.look.moveTo(first);
      toast(`The outline is on frame ${Math.round(first[2])}. Delete its points to draw it on another.`, true);
      return;
    }
    this.draft.place(rounded(pane.kind.unplaced ? [point[0], point[1], frame] : point, 3));
    this.send(curve);
    this.look.moveTo(point);
  }

  remove() {
    const { points } = this.draft.curves[this.draft.chosen];
    if (!points.length || this.draft.isFound) return;
    points.splice(Math.min(this.draft.point, points.length - 1), 1);
    this.send(this.draft.curves[this.draft.chosen]);
  }
}

/** @param {Draft} draft @param {Marker} tool */
function panel(draft, tool) {
  const change = (/** @type {() => unknown} */ edit) => () => {
    edit();
    return curve().points.length ? tool.send(curve()) : tool.look.changed();
  };
  const curve = () => draft.curves[draft.chosen];
  const item = (/** @type {Mark} */ { name, points }, /** @type {number} */ n) => {
    const choose = () => {
      [draft.chosen, draft.isArmed] = [n, true];
      return points.length && draft.type !== "curves" ? tool.look.moveTo(points[0]) : tool.look.changed();
    };
    const properties = { name, title: name, "aria-pressed": n === draft.chosen, onclick: choose };
    return el(points.length ? "button.placed" : "button", properties, name);
  };
  const list = el("div.list", {
    refresh: () => {
      const now = JSON.stringify([draft.chosen, draft.curves.map(({ name, points }) => [name, points.length > 0])]);
      if (now === list.drawn) return;
      const hadFocus = list.contains(document.activeElement);
      fill(Object.assign(list, { drawn: now }), draft.curves.map(item));
      if (hadFocus) every("button", list)[draft.chosen].focus();
    },
  });
  const placed = () => draft.curves.filter((own) => own.points.length).length;
  const heading = () => (draft.type === "armature" ? `Joints: ${placed()} of ${draft.curves.length}` : draft.type);
  const count = el("h3", { refresh: () => (count.textContent = heading()) });
  const name = el("input", {
    type: "text",
    name: "name",
    "aria-label": "name",
    onchange: change(() => (curve().name = name.value || curve().name)),
    refresh: () => document.activeElement === name || (name.value = curve().name),
  });
  const closed = el("input", {
    type: "checkbox",
    name: "closed",
    onchange: change(() => (curve().closed = closed.checked)),
    refresh: () => (closed.checked = curve().closed),
  });
  const addCurve = change(() => draft.addCurve());
  const closing = draft.type === "curves" && el("label", {}, closed, "closed");
  const editing = draft.type !== "armature" && [name, el("div.row", {}, button("New", addCurve), closing)];
  return [count, list, editing];
}
