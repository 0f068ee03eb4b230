// Vectors are arrays of three numbers, in LPS millimetres.

export const add = (a, b, times = 1) => a.map((x, n) => x + b[n] * times);
export const sub = (a, b) => add(a, b, -1);
export const scale = (a, times) => a.map((x) => x * times);
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
export const norm = (a) => Math.hypot(...a);
export const unit = (a) => scale(a, 1 / (norm(a) || 1));
export const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
export const middle = ([low, high]) => scale(add(low, high), 0.5);
export const clamp = (x, low, high) => Math.min(high, Math.max(low, x));
export const rounded = (a, digits) => a.map((x) => Number(x.toFixed(digits)) + 0);

/** Turns `a` about a unit `axis` by the right-hand rule. */
export function turned(a, axis, degrees) {
  const [sin, cos] = [Math.sin, Math.cos].map((of) => of((degrees * Math.PI) / 180));
  return add(add(scale(a, cos), cross(axis, a), sin), axis, dot(axis, a) * (1 - cos));
}

/** The anatomical direction that is nearest. */
export function letter(a) {
  const axis = a.map(Math.abs).indexOf(Math.max(...a.map(Math.abs)));
  return (a[axis] > 0 ? "LPS" : "RAI")[axis];
}
