// Vectors are arrays of three numbers, in LPS millimetres.

/** @type {(a: Vec, b: Vec, times?: number) => Vec} */
export const add = (a, b, times = 1) => a.map((x, n) => x + b[n] * times);
/** @type {(a: Vec, b: Vec) => Vec} */
export const sub = (a, b) => add(a, b, -1);
/** @type {(a: Vec, times: number) => Vec} */
export const scale = (a, times) => a.map((x) => x * times);
/** @type {(a: Vec, b: Vec) => number} */
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
/** @type {(a: Vec) => number} */
export const norm = (a) => Math.hypot(...a);
/** @type {(a: Vec) => Vec} */
export const unit = (a) => scale(a, 1 / (norm(a) || 1));
/** @type {(a: Vec, b: Vec) => Vec} */
export const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
/** @type {(box: Vec[]) => Vec} */
export const middle = ([low, high]) => scale(add(low, high), 0.5);
/** @type {(boxes: Vec[][]) => Vec[]} */
export const union = (boxes) =>
  [Math.min, Math.max].map((of, end) => [0, 1, 2].map((n) => of(...boxes.map((box) => box[end][n]))));
/** @type {(x: number, low: number, high: number) => number} */
export const clamp = (x, low, high) => Math.min(high, Math.max(low, x));
/** @type {(a: Vec, digits: number) => Vec} */
export const rounded = (a, digits) => a.map((x) => Number(x.toFixed(digits)) + 0);
/** By the top three rows of a 4×4 matrix. @type {(rows: number[][], point: Vec) => Vec} */
export const mapped = (rows, point) => rows.map((row) => dot(row, point) + row[3]);

/**
 * Turns `a` about a unit `axis` by the right-hand rule.
 * @type {(a: Vec, axis: Vec, degrees: number) => Vec}
 */
export const turned = (a, axis, degrees) => {
  const [sin, cos] = [Math.sin, Math.cos].map((of) => of((degrees * Math.PI) / 180));
  return add(add(scale(a, cos), cross(axis, a), sin), axis, dot(axis, a) * (1 - cos));
};

/**
 * The degrees about a unit `axis` from one direction to another.
 * @type {(a: Vec, b: Vec, axis: Vec) => number}
 */
export const angleAbout = (a, b, axis) =>
  (Math.atan2(dot(cross(a, b), axis), dot(a, b) - dot(a, axis) * dot(b, axis)) * 180) / Math.PI;

/** The anatomical direction that is nearest. @type {(a: Vec) => string} */
export const letter = (a) => {
  const axis = a.map(Math.abs).indexOf(Math.max(...a.map(Math.abs)));
  return (a[axis] > 0 ? "LPS" : "RAI")[axis];
};

/**
 * Whether a point lies in a box, or within a share of its size.
 * @type {(point: Vec, box: Vec[], share?: number) => boolean}
 */
export const isNear = (point, [low, high], share = 0.01) => {
  const slack = share * norm(sub(high, low));
  return point.every((x, n) => low[n] - slack <= x && x <= high[n] + slack);
};
