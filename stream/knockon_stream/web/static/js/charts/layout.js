// Keeping labels from covering one another.

/** Charts are measured in this, so that they grow with the text on a wall screen. */
export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

const ruler = document.createElement("canvas").getContext("2d");

export function textWidth(text, size, weight = 400) {
  ruler.font = `${weight} ${size}px ${getComputedStyle(document.body).fontFamily}`;
  return ruler.measureText(text).width;
}

export function shortened(text, size, width) {
  let kept = [...text];
  if (textWidth(text, size) <= width) return text;
  while (kept.length > 1 && textWidth(`${kept.join("")}…`, size) > width) kept = kept.slice(0, -1);
  return `${kept.join("").trimEnd()}…`;
}

/** Hands out space, first come first served. */
export class Room {
  #taken = [];

  claim(left, top, width, height) {
    const box = { left, top, right: left + width, bottom: top + height };
    const clashes = (other) =>
      box.left < other.right && other.left < box.right && box.top < other.bottom && other.top < box.bottom;
    if (this.#taken.some(clashes)) return false;
    this.#taken.push(box);
    return true;
  }
}

/** The ends of the line, and then its stations from the busiest down. */
export function byImportance(stops) {
  return [stops[0], stops.at(-1), ...stops.slice(1, -1).toSorted((a, b) => b.calls - a.calls)];
}

/** The featured runs, and then the others from the latest down. */
export function byInterest(paths, isFeatured) {
  return paths.toSorted((a, b) => isFeatured(b) - isFeatured(a) || (b.delay_minutes ?? 0) - (a.delay_minutes ?? 0));
}
