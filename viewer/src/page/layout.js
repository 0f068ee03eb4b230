// Places the boxes in columns, each to the right of its sources and near their height.

export const SIZES = { width: 138, head: 36, row: 15, gapX: 40, gapY: 14, margin: 14 };

/** @type {(box: Box) => number} */
export const heightOf = (box) =>
  SIZES.head + SIZES.row * (Math.max(box.ports.length, box.outputs.length) + box.files.length) + 5;

/** Sets each box's `x` and `y`, and gives the size of all. @param {Box[]} boxes */
export function layOut(boxes) {
  const sources = (/** @type {Box} */ box) => box.wires.map(({ from }) => boxes.find((own) => own.name === from));
  /** @type {Map<Box, number>} */
  const columns = new Map();
  /** @type {(box: Box) => number} */
  const column = (box) => {
    // The first entry ends a circle.
    if (!columns.has(box)) columns.set(box, 0).set(box, Math.max(-1, ...sources(box).map(column)) + 1);
    return columns.get(box);
  };
  boxes.forEach(column);
  // What has no source stands just before its first use.
  for (const box of boxes.filter((own) => !own.wires.length)) {
    const users = boxes.filter((other) => sources(other).includes(box));
    if (users.length) columns.set(box, Math.max(0, Math.min(...users.map(column)) - 1));
  }
  const count = Math.max(0, ...columns.values()) + 1;
  for (let n = 0; n < count; n++) {
    const wanted = (/** @type {Box} */ box) =>
      Math.min(...sources(box).map((source) => source.y ?? 0), box.wires.length ? Infinity : 1e6);
    let y = SIZES.margin;
    for (const box of boxes.filter((own) => column(own) === n).sort((a, b) => wanted(a) - wanted(b))) {
      Object.assign(box, { x: SIZES.margin + n * (SIZES.width + SIZES.gapX), y });
      y += heightOf(box) + SIZES.gapY;
    }
  }
  const width = 2 * SIZES.margin + count * (SIZES.width + SIZES.gapX) - SIZES.gapX;
  const height = Math.max(0, ...boxes.map((box) => box.y + heightOf(box))) + SIZES.margin;
  return [width, height];
}
