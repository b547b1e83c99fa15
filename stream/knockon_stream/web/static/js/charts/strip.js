// The line as a strip, with a track for each direction and the trains where they are reckoned to be.

import { h } from "../dom.js";
import { band, shortDelay } from "../lateness.js";
import { runKey, stationUrl, trainUrl } from "../routes.js";
import { lateBy } from "../words.js";
import { Room, byImportance, byInterest, rem, shortened, textWidth } from "./layout.js";

const TRACK = 1.15; // this and the next are in rem from the middle, where the stations' names are
const LABEL_ROWS = [2.35, 3.3];

export function strip(line, featured, width, height) {
  const unit = rem();
  const margin = 0.7 * unit;
  const frame = { unit, font: 0.75 * unit, width, x: (distance) => margin + distance * (width - 2 * margin) };
  const track = (side) =>
    h("line.track", { x1: frame.x(0), x2: frame.x(1), y1: side * TRACK * unit, y2: side * TRACK * unit });
  return h(
    "svg",
    {
      width,
      height,
      viewBox: `0 ${-height / 2} ${width} ${height}`,
      role: "group",
      "aria-label": `Trains on ${line.name}`,
    },
    [-1, 1].map(track),
    h("g.stations", stations(line, frame)),
    h("g", trains(line, featured, frame)),
  );
}

/** Where a centred label starts, once it is kept inside the chart. */
const startOf = (centre, wide, width) => Math.min(Math.max(centre - wide / 2, 0), width - wide);

function stations(line, { unit, font, width, x }) {
  const room = new Room();
  const names = new Map();
  for (const stop of byImportance(line.stops)) {
    const name = shortened(stop.name, font, 0.4 * width);
    const wide = textWidth(name, font);
    const start = startOf(x(stop.distance), wide, width);
    if (room.claim(start, 0, wide + unit, 1)) names.set(stop, h("text", { x: start, "font-size": font }, name));
  }
  const station = (stop) =>
    h(
      "a",
      { key: stop.name, href: stationUrl(stop.name), tabindex: -1, class: names.has(stop) && "named" },
      h("title", stop.name),
      [-1, 1].map((side) =>
        h("circle", { cx: x(stop.distance), cy: side * TRACK * unit, r: (names.has(stop) ? 0.25 : 0.15) * unit }),
      ),
      names.get(stop),
    );
  const apart = new Room();
  const shown = byImportance(line.stops).filter(
    (stop) => apart.claim(x(stop.distance), 0, 0.7 * unit, 1) || names.has(stop),
  );
  return shown.map(station);
}

function trains(line, featured, { unit, font, width, x }) {
  const room = new Room();
  const isFeatured = (path) => featured.has(runKey(path));
  const running = line.paths.filter((path) => path.distance != null);
  const drawn = new Map();
  for (const path of byInterest(running, isFeatured)) {
    const heading = path.planned.at(-1)[0] >= path.planned[0][0] ? 1 : -1; // to the right, on the upper track
    const [centre, delay] = [x(path.distance), shortDelay(path.delay_minutes)];
    const wide = textWidth(`${path.train_id} ${delay}`.trim(), font, 650);
    const start = startOf(centre, wide, width);
    const row = LABEL_ROWS.find((row) => room.claim(start, heading * row * 100, wide + 0.4 * unit, 1));
    const shape = `translate(0 ${-heading * TRACK * unit}) scale(${heading * unit} ${unit})`;
    const attributes = {
      key: runKey(path),
      href: trainUrl(path),
      class: [band(path.delay_minutes), isFeatured(path) && "featured"],
      style: { transform: `translateX(${centre.toFixed(1)}px)` },
    };
    const train = h(
      "a.train",
      attributes,
      h("title", `${path.train_id} to ${path.destination}, ${lateBy(path.delay_minutes)}`),
      h("path", { d: "M-.7 -.42H.35L.8 0L.35 .42H-.7Z", transform: shape }),
      row &&
        h(
          "text",
          { x: start - centre, y: -heading * row * unit, "font-size": font },
          path.train_id,
          delay && h("tspan", ` ${delay}`),
        ),
    );
    drawn.set(path, train);
  }
  return running.map((path) => drawn.get(path)); // in a steady order, since moving an element stops its transition
}
