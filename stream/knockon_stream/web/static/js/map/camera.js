// Which part of the world the map shows, and the gestures that change it.
//
// The world is a Mercator projection, in degrees of longitude, with y growing southwards as on a screen.

const MARGIN_PX = 36;
const CLOSEST_SCALE = 60_000; // pixels to a degree: about a metre each
const TAP_WITHIN_PX = 6;
const KEYS = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] };

export function project([latitude, longitude]) {
  const radians = (Math.max(-85, Math.min(85, latitude)) * Math.PI) / 180;
  return [longitude, (-Math.asinh(Math.tan(radians)) * 180) / Math.PI];
}

export class Camera {
  width = 0;
  height = 0;
  scale = 1;
  /** Until the reader moves it, it keeps the whole railway in view. */
  moved = false;

  #centre = [0, 0];
  #widestScale = 0;
  #pointers = new Map();
  #draggedPx = 0;

  toScreen([x, y]) {
    return [(x - this.#centre[0]) * this.scale + this.width / 2, (y - this.#centre[1]) * this.scale + this.height / 2];
  }

  fit(points) {
    const spans = [0, 1].map((axis) =>
      points.reduce(([low, high], at) => [Math.min(low, at[axis]), Math.max(high, at[axis])], [Infinity, -Infinity]),
    );
    const scales = [this.width, this.height].map((px, axis) => (px - 2 * MARGIN_PX) / (spans[axis][1] - spans[axis][0]));
    this.#centre = spans.map(([low, high]) => (low + high) / 2);
    this.scale = Math.max(Math.min(...scales, CLOSEST_SCALE / 10), 0.5);
    this.#widestScale = this.scale / 2;
    this.moved = false;
  }

  pan(right, down) {
    this.#centre = [this.#centre[0] - right / this.scale, this.#centre[1] - down / this.scale];
    this.moved = true;
  }

  /** What lies under the point (x, y) stays there. */
  zoom(factor, [x, y] = [this.width / 2, this.height / 2]) {
    this.pan(this.width / 2 - x, this.height / 2 - y);
    this.scale = Math.max(this.#widestScale, Math.min(this.scale * factor, CLOSEST_SCALE));
    this.pan(x - this.width / 2, y - this.height / 2);
  }

  /** The listeners of the canvas. `onpoint(at, event)` hears of a hover, and `ontap(at, event)` of a click or tap. */
  listeners({ onmove, onpoint, ontap }) {
    const at = (event) => [event.offsetX, event.offsetY];
    const release = (event) => this.#pointers.delete(event.pointerId);
    return {
      onpointerdown: (event) => {
        event.target.setPointerCapture(event.pointerId);
        this.#pointers.set(event.pointerId, at(event));
        this.#draggedPx = this.#pointers.size > 1 ? Infinity : 0;
      },
      onpointermove: (event) => {
        if (!this.#pointers.has(event.pointerId)) return onpoint(at(event), event);
        this.#drag(event.pointerId, at(event));
        onmove();
      },
      onpointerup: (event) => {
        if (release(event) && this.#draggedPx <= TAP_WITHIN_PX) ontap(at(event), event);
      },
      onpointercancel: release,
      onwheel: (event) => {
        event.preventDefault();
        this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : event.ctrlKey ? 0.01 : 0.002)), at(event));
        onmove();
      },
      onkeydown: (event) => {
        if (event.ctrlKey || event.metaKey || event.altKey) return;
        if (KEYS[event.key]) this.pan(...KEYS[event.key]);
        else if ("+=-".includes(event.key)) this.zoom(event.key === "-" ? 1 / 2 : 2);
        else return;
        event.preventDefault();
        onmove();
      },
    };
  }

  /** One pointer pans. With two, the map stays under both. */
  #drag(id, to) {
    const from = this.#pointers.get(id);
    const other = [...this.#pointers].find(([each]) => each !== id)?.[1];
    const [right, down] = [to[0] - from[0], to[1] - from[1]];
    this.#pointers.set(id, to);
    this.#draggedPx += Math.hypot(right, down);
    if (!other) return this.pan(right, down);
    const gap = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
    this.pan(right / 2, down / 2);
    this.zoom(gap(to) / gap(from), [(to[0] + other[0]) / 2, (to[1] + other[1]) / 2]);
  }
}
