// One view: a camera, the picture through it, and what is drawn on top.

import { latest, pause, picture } from "./api.js";
import { el } from "./dom.js";
import { Ink } from "./ink.js";
import { drawMeasure, grabMeasure } from "./measure.js";
import { drawSolids, drawsHere, isReady } from "./solid.js";
import { add, clamp, cross, dot, letter, middle, norm, sub, turned } from "./vec.js";

/** While the server's 3D view moves, its pictures have at most this many pixels a side. */
const ROUGH_SIDE = 170;
const SETTLE_MS = 180;
const UPRIGHT_ARMS = [
  [1, 0],
  [0, 1],
];

export class Pane {
  /** @type {{bitmap: ImageBitmap, camera?: Camera} | null} */
  image = null;
  asked = "";
  /** @type {Drag | null} */
  drag = null;

  /** @param {Look} look Linked panes share it. @param {PaneKind} kind */
  constructor(look, kind) {
    this.look = look;
    this.kind = kind;
    this.canvas = el("canvas", { tabIndex: 0, "aria-label": kind.title, "data-pane": kind.title, pane: this });
    this.title = el("span", { ondblclick: () => this.element.classList.toggle("large") }, kind.title);
    this.element = el("div.pane", {}, this.canvas, this.title);
    this.fetch = latest(() => (this.kind.solids && drawsHere() ? this.drawHere() : this.load()));
    this.sizes = new ResizeObserver(() => this.update());
    this.sizes.observe(this.element);
    this.listen();
  }

  close() {
    this.sizes.disconnect();
    this.loading?.abort();
  }

  get own() {
    return (this.look.panes[this.kind.title] ??= { zoom: 1, pan: [0, 0] });
  }

  /** Fits the bounds, then zooms and pans. A slice goes through the cursor. */
  get camera() {
    const { turns, flat, upright } = this.kind;
    const bounds = this.kind.fit ?? this.kind.bounds;
    const [right, down] = this.kind.axes();
    const away = cross(right, down);
    const size = [this.element.clientWidth, this.element.clientHeight];
    const extent = sub(bounds[1], bounds[0]);
    const [wide, high] = turns
      ? [Math.hypot(extent[0], extent[1]), Math.max(extent[2], 0.7 * norm(extent))]
      : (upright ?? [right, down]).map((axis) => dot(extent, axis.map(Math.abs)));
    const pixel = (1.04 * Math.max(wide / size[0], high / size[1], 1e-6)) / this.own.zoom;
    let center = add(add(middle(bounds), right, this.own.pan[0]), down, this.own.pan[1]);
    if (!turns && !flat) center = add(center, away, dot(sub(this.look.cursor, center), away));
    return { right, down, away, center, pixel, size };
  }

  /** @param {number[]} at */
  toWorld([x, y]) {
    const { right, down, center, pixel, size } = this.camera;
    return add(add(center, right, (x - size[0] / 2) * pixel), down, (y - size[1] / 2) * pixel);
  }

  /**
   * Column, row, and millimetres behind the plane.
   * @param {Vec} point
   */
  toScreen(point, camera = this.camera) {
    const from = sub(point, camera.center);
    return [
      dot(from, camera.right) / camera.pixel + camera.size[0] / 2,
      dot(from, camera.down) / camera.pixel + camera.size[1] / 2,
      dot(from, camera.away),
    ];
  }

  update() {
    if (this.element.clientWidth < 16 || this.element.clientHeight < 16) return;
    // A full 3D picture is slow, and of no use once the view has moved on.
    if (this.isSlow && JSON.stringify(this.request(false)) !== this.asked) this.loading.abort();
    this.fetch();
    this.draw();
  }

  /** @param {boolean} rough */
  request(rough) {
    const camera = this.camera;
    const longest = Math.max(...camera.size);
    const fineness = this.kind.turns
      ? Math.min(1, (rough ? ROUGH_SIDE : 900) / longest)
      : Math.min(devicePixelRatio, 1400 / longest);
    return this.kind.request({ ...refined(camera, fineness), rough });
  }

  /** Turning needs nothing from the server. */
  async drawHere() {
    const wanted = () => JSON.stringify([this.kind.solids(), this.camera]);
    if (wanted() === this.asked || !this.element.isConnected) return;
    this.canvas.ariaBusy = "true";
    const first = JSON.stringify(this.kind.solids());
    // A value that a slider only passes is not worth fetching.
    if (this.image && !isReady(this.kind.solids())) await pause(2 * SETTLE_MS);
    await new Promise(requestAnimationFrame);
    const isPassing = () => first !== JSON.stringify(this.kind.solids()) && !isReady(this.kind.solids());
    if (!this.element.clientWidth || isPassing()) return;
    const [camera, [low, high]] = [refined(this.camera, devicePixelRatio), this.kind.fit ?? this.kind.bounds];
    this.asked = wanted();
    const bitmap = await drawSolids(this.kind.solids(), camera, 2 * norm(sub(high, low)) + 1);
    this.show({ bitmap, camera }, "full");
    this.canvas.ariaBusy = "false";
  }

  /** @param {{bitmap: ImageBitmap, camera?: Camera}} image @param {string} quality */
  show(image, quality) {
    this.image?.bitmap.close();
    this.image = image;
    this.canvas.dataset.drawn = quality;
    this.draw();
  }

  /** The server's 3D view is first drawn roughly, and in full once it has been still for a moment. */
  async load(rough = Boolean(this.kind.turns)) {
    const wanted = this.request(false);
    if (!wanted || !this.element.isConnected) return;
    if (JSON.stringify(wanted) === this.asked && (rough || !this.kind.turns)) return;
    clearTimeout(this.settling);
    const [route, asked] = this.request(rough);
    this.asked = JSON.stringify(wanted);
    this.loading = new AbortController();
    this.isSlow = this.kind.turns && !rough;
    this.canvas.ariaBusy = "true";
    try {
      const { bitmap, notes } = await picture(route, asked, this.loading.signal);
      this.show({ bitmap, camera: asked.center && asked }, rough ? "rough" : "full");
      this.kind.loaded?.(notes, bitmap);
    } finally {
      this.canvas.ariaBusy = String(rough);
    }
    if (rough) this.settle();
  }

  settle() {
    const refine = () => (this.drag ? this.settle() : this.load(false).catch(() => {}));
    this.settling = setTimeout(refine, SETTLE_MS);
  }

  draw() {
    const camera = this.camera;
    const [width, height] = camera.size;
    Object.assign(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const pen = this.canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    if (this.image) {
      const { bitmap } = this.image;
      const taken = this.image.camera ?? { center: middle(this.kind.bounds), pixel: 1 };
      const [[x, y], zoom] = [this.toScreen(taken.center, camera), taken.pixel / camera.pixel];
      pen.imageSmoothingQuality = "high";
      const [wide, high] = [bitmap.width * zoom, bitmap.height * zoom];
      pen.drawImage(bitmap, x - wide / 2, y - high / 2, wide, high);
    }
    Object.assign(pen, {
      font: "12px system-ui, sans-serif",
      textAlign: "center",
      textBaseline: "middle",
      lineJoin: "round",
      lineCap: "round",
    });
    const ink = new Ink(pen, (point) => this.toScreen(point, camera));
    if (!this.kind.flat && !this.kind.unplaced) {
      /** @type {[Vec, number, number][]} */
      const sides = [
        [camera.right, width - 10, height / 2],
        [camera.right.map((x) => -x), 10, height / 2],
        [camera.down, width / 2, height - 10],
        [camera.down.map((x) => -x), width / 2, 10],
      ];
      sides.forEach(([direction, x, y]) => ink.text(letter(direction), x, y, "#f0c05a"));
      if (this.kind.step) ink.crosshair(this.look.cursor, this.arms(camera));
    }
    this.kind.draw?.(ink, this);
    this.kind.tool?.draw?.(ink, this);
    drawMeasure(ink, this);
    this.title.textContent = this.kind.caption?.() ?? this.kind.title;
  }

  /** Where the other slices cut this one. @param {Camera} camera */
  arms({ right, down, away }) {
    const across = this.look.basis?.filter((axis) => Math.abs(dot(axis, away)) < 0.5) ?? [];
    return across.length === 2 ? across.map((axis) => [dot(axis, right), dot(axis, down)]) : UPRIGHT_ARMS;
  }

  listen() {
    const place = (/** @type {MouseEvent} */ event) => [event.offsetX, event.offsetY];
    const { canvas, look } = this;
    canvas.oncontextmenu = (event) => event.preventDefault();
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.drag = { from: place(event), last: place(event), ...this.grab(event, place(event)) };
      this.drag.move?.(place(event), [0, 0]);
      look.changed();
    };
    canvas.onpointermove = (event) => {
      const [at, drag] = [place(event), this.drag];
      if (drag) {
        drag.moved ||= Math.hypot(at[0] - drag.from[0], at[1] - drag.from[1]) > 3;
        drag.move?.(at, [at[0] - drag.last[0], at[1] - drag.last[1]]);
        drag.last = at;
        look.changed();
      }
      if (!this.kind.turns) look.hover(this.toWorld(at), this);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      const drag = this.drag;
      this.drag = null;
      if (drag && !drag.moved && event.type === "pointerup") drag.click?.(place(event));
      drag?.end?.();
      look.changed();
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      if (event.ctrlKey || !this.kind.step) this.zoom(Math.exp(-clamp(event.deltaY, -100, 100) / 500), place(event));
      else this.scroll(Math.sign(event.deltaY || event.deltaX));
      look.changed();
    };
    canvas.onkeydown = (event) => {
      const action = !event.ctrlKey && !event.metaKey && this.keys()[event.key];
      if (!action) return;
      event.preventDefault();
      action();
      look.changed();
    };
  }

  /**
   * What a drag that starts with this event does.
   * @param {PointerEvent} event
   * @param {number[]} at
   * @returns {Drag}
   */
  grab(event, at) {
    const { look, kind } = this;
    /** @type {Drag} */
    const pan = { move: (_, by) => (this.own.pan = add(this.own.pan, by, -this.camera.pixel)) };
    if (event.shiftKey || event.button === 1) return pan;
    if (event.button === 2) return { move: (_, by) => look.rewindow?.(by) };
    const measuring = look.measure && grabMeasure(this, at);
    if (measuring) return measuring;
    /** @type {Drag} */
    const orbit = { move: (_, by) => this.turn(by[0] / 2, by[1] / 2) };
    /** @type {Drag} */
    const inPlane = kind.flat ? pan : { move: (to) => (look.cursor = this.toWorld(to)) };
    return {
      ...(kind.turns ? orbit : inPlane),
      click: (to) => kind.click?.(this.toWorld(to), this),
      ...kind.grab?.(this, at),
      ...kind.tool?.grab?.(this, at),
    };
  }

  /** @returns {Record<string, () => unknown>} */
  keys() {
    const arrow = (/** @type {number} */ x, /** @type {number} */ y) => () =>
      this.kind.turns ? this.turn(10 * x, 10 * y) : this.scroll(x - y);
    const center = this.camera.size.map((side) => side / 2);
    return {
      ArrowUp: arrow(0, -1),
      ArrowDown: arrow(0, 1),
      ArrowLeft: arrow(-1, 0),
      ArrowRight: arrow(1, 0),
      PageUp: () => this.scroll(10),
      PageDown: () => this.scroll(-10),
      "+": () => this.zoom(1.25, center),
      "=": () => this.zoom(1.25, center),
      "-": () => this.zoom(0.8, center),
      0: () => Object.assign(this.own, { zoom: 1, pan: [0, 0] }),
      f: () => this.element.classList.toggle("large"),
      Enter: () => this.kind.tool?.place?.(this.look.cursor, this),
    };
  }

  /** @param {number} sideways @param {number} up */
  turn(sideways, up) {
    this.look.orbit = [this.look.orbit[0] - sideways, clamp(this.look.orbit[1] + up, -90, 90)];
  }

  /** @param {number} factor @param {number[]} at */
  zoom(factor, at) {
    const before = this.toWorld(at);
    this.own.zoom = clamp(this.own.zoom * factor, 0.25, 64);
    const [shift, { right, down }] = [sub(before, this.toWorld(at)), this.camera];
    this.own.pan = add(this.own.pan, [dot(shift, right), dot(shift, down)]);
  }

  /** @param {number} slices */
  scroll(slices) {
    if (!this.kind.step) return;
    const [low, high] = this.kind.bounds;
    const next = (/** @type {number} */ count) => add(this.look.cursor, this.camera.away, count * this.kind.step);
    const isInside = (/** @type {Vec} */ point) =>
      point.every((x, n) => Math.abs(this.camera.away[n]) < 0.5 || (low[n] <= x && x <= high[n]));
    while (slices && !isInside(next(slices))) slices -= Math.sign(slices);
    this.look.cursor = next(slices);
    this.look.hover(this.look.cursor, this);
  }
}

/**
 * The axes of a viewer in front of the patient, who then moves to their right and upwards.
 * @param {number[]} orbit
 */
export function orbitAxes([azimuth, elevation]) {
  const right = turned([1, 0, 0], [0, 0, 1], azimuth);
  return [right, turned([0, 0, -1], right, -elevation)];
}

/**
 * With so many of the picture's pixels to one of the page's.
 * @param {Camera} camera
 * @param {number} fineness
 */
function refined(camera, fineness) {
  return {
    ...camera,
    size: camera.size.map((side) => Math.max(16, Math.round(side * fineness))),
    pixel: camera.pixel / fineness,
  };
}
