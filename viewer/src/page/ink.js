// Draws on a pane, at places in the world.

export class Ink {
  /** @param {CanvasRenderingContext2D} pen @param {(point: Vec) => number[]} toScreen */
  constructor(pen, toScreen) {
    this.pen = pen;
    this.toScreen = toScreen;
  }

  /** @param {Vec[]} points @param {string} color @param {number} width */
  line(points, color, width) {
    this.pen.beginPath();
    for (const [x, y] of points.map(this.toScreen)) this.pen.lineTo(x, y);
    Object.assign(this.pen, { strokeStyle: color, lineWidth: width }).stroke();
  }

  /** @param {Vec} point @param {string} color @param {number} radius */
  spot(point, color, radius) {
    const [x, y] = this.toScreen(point);
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 7);
    if (radius > 2) Object.assign(this.pen, { strokeStyle: "#000a", lineWidth: 2 }).stroke();
    Object.assign(this.pen, { fillStyle: color }).fill();
  }

  /** @param {string} text @param {number} x @param {number} y @param {string} color */
  text(text, x, y, color) {
    Object.assign(this.pen, { strokeStyle: "#000", lineWidth: 3, fillStyle: color });
    this.pen.strokeText(text, x, y);
    this.pen.fillText(text, x, y);
  }

  /**
   * Four arms from a gap round the point, along two directions on the screen.
   * @param {Vec} point
   * @param {number[][]} arms
   */
  crosshair(point, arms) {
    const [x, y] = this.toScreen(point);
    this.pen.beginPath();
    for (const arm of arms) {
      for (const way of [1, -1]) {
        const [dx, dy] = [way * arm[0], way * arm[1]];
        this.pen.moveTo(x + 8 * dx, y + 8 * dy);
        this.pen.lineTo(x + 4000 * dx, y + 4000 * dy);
      }
    }
    Object.assign(this.pen, { strokeStyle: "#62b0ff88", lineWidth: 1 }).stroke();
  }

  /**
   * A picture whose black is clear, between three of its corners.
   * @param {ImageBitmap} bitmap
   * @param {Vec[]} corners
   */
  picture(bitmap, corners) {
    const [[x, y], right, down] = corners.map(this.toScreen);
    this.pen.save();
    const column = [(right[0] - x) / bitmap.width, (right[1] - y) / bitmap.width];
    const row = [(down[0] - x) / bitmap.height, (down[1] - y) / bitmap.height];
    this.pen.transform(column[0], column[1], row[0], row[1], x, y);
    Object.assign(this.pen, { globalCompositeOperation: "lighten" }).drawImage(bitmap, 0, 0);
    this.pen.restore();
  }
}
