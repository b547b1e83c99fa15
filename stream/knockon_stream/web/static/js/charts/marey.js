// The time-distance chart: time runs to the right and the line runs down, so each train is a slope.

import { h } from "../dom.js";
import { band, shortDelay } from "../lateness.js";
import { runKey, stationUrl, trainUrl } from "../routes.js";
import { lateBy, placeName, wholeMinutes } from "../words.js";
import { Room, byImportance, byInterest, rem, shortened, textWidth } from "./layout.js";

const MOST_LABELS = 8;
const CAUSES_NAMED = 2;
const CROWDED_FROM = 20; // trains on the line at once

export function marey(line, featured, width, height) {
  const frame = frameOf(line, width, height);
  const isFeatured = (path) => featured.has(runKey(path));
  const focused = line.paths.some(isFeatured);
  const crowded = line.paths.filter((path) => path.distance != null).length >= CROWDED_FROM;
  const room = new Room();
  const trainLabels = labels(line, isFeatured, frame, room);
  const { left, top, right, bottom } = frame;
  return h(
    "svg",
    {
      width,
      height,
      role: "group",
      "aria-label": `Time-distance chart of ${line.name}`,
      class: [focused && "focused", crowded && "crowded"],
    },
    h("clipPath", { id: "plot" }, h("rect", { x: left, y: top - 4, width: right - left, height: bottom - top + 8 })),
    timeAxis(line, frame),
    stationAxis(line, frame),
    h(
      "g",
      { "clip-path": "url(#plot)" },
      line.disruptions.map((disruption) => disruptedArea(disruption, line, frame)),
      h("path.planned", { d: line.paths.map((path) => trace(path.planned, frame)).join("") }),
      line.paths.toSorted((a, b) => isFeatured(a) - isFeatured(b)).map((path) => run(path, isFeatured(path), frame)),
      line.tried.map((train) => triedRun(train, line, frame)),
    ),
    nowLine(line, frame),
    h(
      "g",
      line.causes.map((cause, rank) =>
        rootCause(cause, focused ? isFeatured(cause) : rank < CAUSES_NAMED, frame, room),
      ),
    ),
    h(
      "g",
      line.disruptions.map((disruption) => disruptionLabel(disruption, line, frame, room)),
    ),
    h("g", trainLabels),
  );
}

function frameOf(line, width, height) {
  const unit = rem();
  const font = 0.78 * unit;
  const longest = Math.max(...line.stops.map((stop) => textWidth(stop.name, font)));
  const left = Math.min(longest, 0.24 * width) + 0.8 * unit;
  const [top, right, bottom] = [2.1 * unit, width - 1, height - 0.7 * unit];
  const x = (time) => left + ((time - line.start) / (line.end - line.start)) * (right - left);
  const y = (distance) => top + distance * (bottom - top);
  return { unit, font, left, top, right, bottom, x, y };
}

function trace(points, { x, y }) {
  return points
    .map(([distance, time], index) => `${index ? "L" : "M"}${x(time).toFixed(1)} ${y(distance).toFixed(1)}`)
    .join("");
}

function timeAxis(line, { unit, font, left, top, right, bottom, x }) {
  const quarter = x(line.start + 900) - left;
  const every = quarter > 3.4 * unit ? 15 : quarter > 1.7 * unit ? 30 : 60;
  const tick = ([time, label]) => {
    const at = x(time);
    const fits = Math.abs(at - x(line.now)) > 2.7 * unit && at < right - 1.3 * unit;
    return [
      h("line.grid", { x1: at, x2: at, y1: top, y2: bottom }),
      fits && h("text", { x: at, y: top - 0.85 * unit }, label),
    ];
  };
  return h(
    "g.times",
    { "font-size": font },
    h("rect.future", { x: x(line.now), y: top, width: right - x(line.now), height: bottom - top }),
    line.ticks.filter(([, label]) => label.slice(3) % every === 0).map(tick),
  );
}

function stationAxis(line, { unit, font, left, right, y }) {
  const room = new Room();
  const named = new Set(byImportance(line.stops).filter((stop) => room.claim(0, y(stop.distance), 1, 1.25 * font)));
  const station = ({ name, distance }) =>
    h(
      "a",
      { key: name, href: stationUrl(name), tabindex: -1 },
      h("line.grid", { x1: left, x2: right, y1: y(distance), y2: y(distance) }),
      h("text", { x: left - 0.6 * unit, y: y(distance) }, shortened(name, font, left - 0.75 * unit)),
    );
  return h("g.stations", { "font-size": font }, line.stops.filter((stop) => named.has(stop)).map(station));
}

function run(path, featured, frame) {
  const { actual, forecast } = path;
  const from = actual.slice(-1);
  const earliest = forecast.map(([distance, , , lower]) => [distance, lower]);
  const latest = forecast.map(([distance, , , , upper]) => [distance, upper]).reverse();
  const stretches = (kind, points) =>
    byBand(points).map(([name, part]) => h("path", { class: `${kind} ${name}`, d: trace(part, frame) }));
  const worst = wholeMinutes(Math.max(...forecast.map(([, , delay]) => delay)));
  const late = path.delay_minutes == null ? "" : `, ${lateBy(path.delay_minutes)}`;
  return h(
    "a.run",
    {
      key: `${runKey(path)} ${path.planned[0][1]}`,
      href: trainUrl(path),
      tabindex: -1,
      class: featured ? "featured" : path.status === "running" && "under-way",
    },
    h("title", `${path.train_id} to ${path.destination}${late}`),
    h("path.own-plan", { d: trace(path.planned, frame) }),
    forecast.length > 0 &&
      h("path.interval", { class: band(worst), d: `${trace([...from, ...earliest, ...latest], frame)}Z` }),
    stretches("forecast", [...from, ...forecast]),
    stretches("actual", actual),
    h("path.target", { d: trace([...actual, ...forecast], frame) }),
  );
}

/** A train as a what-if would have it, wherever it is on this line. */
function triedRun(train, line, frame) {
  const distances = new Map(line.stops.map((stop) => [stop.name, stop.distance]));
  const points = train.events
    .filter((event) => event.what_if && distances.has(event.station))
    .map((event) => [distances.get(event.station), Date.parse(event.what_if.predicted) / 1000]);
  const from = line.paths.find((path) => runKey(path) === runKey(train))?.actual.slice(-1) ?? [];
  const isDrawn = points.length > 0 && wholeMinutes(train.added_s) !== 0;
  const d = trace([...from, ...points], frame);
  return isDrawn && h("path.tried", { key: runKey(train), d }, h("title", `${train.train_id}, if so`));
}

/** Splits points into unbroken stretches of one colour. A stretch takes the colour of the delay at its end. */
function byBand(points) {
  const stretches = [];
  points.slice(1).forEach((point, index) => {
    const name = band(wholeMinutes(point[2]));
    if (stretches.at(-1)?.[0] !== name) stretches.push([name, [points[index]]]);
    stretches.at(-1)[1].push(point);
  });
  return stretches;
}

function boxOf({ since, until, distances }, line, { unit, left, x, y }) {
  const [start, margin] = [Math.max(x(since), left), 0.3 * unit];
  const [near, far] = distances.map(y);
  return { x: start, y: near - margin, width: x(until ?? line.now) - start, height: far - near + 2 * margin };
}

function disruptedArea(disruption, line, frame) {
  const key = `${placeName(disruption)} ${disruption.since}`;
  return h("rect.disrupted.severe", { key, ...boxOf(disruption, line, frame) });
}

function disruptionLabel(disruption, line, frame, room) {
  const { unit, font, top, right, bottom } = frame;
  const box = boxOf(disruption, line, frame);
  const text = `Disruption${disruption.until ? " (ended)" : ""}: ${disruption.minutes_lost} min lost`;
  const [wide, high] = [textWidth(text, font, 650) + 0.9 * unit, 1.3 * unit];
  const start = Math.min(Math.max(box.x + box.width - wide - unit, frame.left), box.x, right - wide);
  const fits = (at) => at >= top && at + high <= bottom && room.claim(start, at, wide, high);
  const at = [box.y - high, box.y + box.height, box.y - 2.2 * high].find(fits);
  return (
    at &&
    h(
      "g.disruption-label.severe",
      h("title", placeName(disruption)),
      h("rect", { x: start, y: at, width: wide, height: high, rx: 0.3 * unit }),
      h("text", { x: start + wide / 2, y: at + high / 2, "font-size": font }, text),
    )
  );
}

function nowLine(line, { unit, font, top, bottom, x }) {
  const at = x(line.now);
  return h(
    "g.now-line",
    h("line", { x1: at, x2: at, y1: top - 0.5 * unit, y2: bottom }),
    h("rect", { x: at - 1.35 * unit, y: top - 1.75 * unit, width: 2.7 * unit, height: 1.25 * unit, rx: 0.62 * unit }),
    h("text", { x: at, y: top - 0.85 * unit, "font-size": font }, "Now"),
  );
}

/** A dot for each train on the now line. The late and the featured are named, those yet to start where they will. */
function labels(line, isFeatured, frame, room) {
  const { unit, font, left, right, x, y } = frame;
  const label = (path, rank) => {
    const running = path.distance != null;
    const [distance, time] = running ? [path.distance, line.now] : path.forecast[0];
    const delay = path.delay_minutes;
    const text = `${path.train_id} ${shortDelay(delay)}`.trim();
    const [wide, high] = [textWidth(text, font, 650) + 0.8 * unit, 1.3 * unit];
    const wanted = isFeatured(path) || (rank < MOST_LABELS && delay >= 3);
    const fits = (at) => at >= left && at + wide <= right && room.claim(at, y(distance) - high / 2, wide, high + 1);
    const at = wanted && [x(time) + 0.5 * unit, x(time) - 0.5 * unit - wide].find(fits);
    return h(
      "a.tag",
      { key: runKey(path), href: trainUrl(path), tabindex: -1, class: band(delay), "aria-label": text },
      h("circle", { cx: x(time), cy: y(distance), r: (isFeatured(path) ? 0.33 : 0.25) * unit }),
      at && h("rect", { x: at, y: y(distance) - high / 2, width: wide, height: high, rx: 0.3 * unit }),
      at && h("text", { x: at + wide / 2, y: y(distance), "font-size": font }, text),
    );
  };
  const toStart = (path) => isFeatured(path) && !path.actual.length && path.forecast[0]?.[1] < line.end;
  return byInterest(
    line.paths.filter((path) => path.distance != null || toStart(path)),
    isFeatured,
  ).map(label);
}

/** Its label stands a little above or below, so as not to hide the moment that it is about. */
function rootCause(cause, named, { unit, font, left, top, right, bottom, x, y }, room) {
  const [cx, cy, r] = [x(cause.time), y(cause.distance), 0.45 * unit];
  const text = `${cause.train_id} passed on ${cause.knock_on_minutes} min`;
  const [wide, high] = [textWidth(text, font, 600) + 0.9 * unit, 1.3 * unit];
  const start = Math.min(Math.max(cx - wide + unit, left), right - wide);
  const fits = (at) => at >= top && at + high <= bottom && room.claim(start, at, wide, high);
  const at = named && [cy + 1.4 * unit, cy - 1.4 * unit - high].find(fits);
  return h(
    "a.root-cause",
    { key: `${runKey(cause)} ${cause.time}`, href: trainUrl(cause), tabindex: -1 },
    h("title", text),
    at && [
      h("line", { x1: cx, x2: cx, y1: cy, y2: at }),
      h("rect", { x: start, y: at, width: wide, height: high, rx: 0.3 * unit }),
      h("text", { x: start + wide / 2, y: at + high / 2, "font-size": font }, text),
    ],
    h("path", { d: `M${cx - r} ${cy}l${r} ${-r}l${r} ${r}l${-r} ${r}Z` }),
  );
}
