// The map: what is on it, what the pointer is at, and when to paint. It keeps its place while the reader is elsewhere.

import { h, patch } from "../dom.js";
import { band, delayBadge } from "../lateness.js";
import { link, runKey, stationUrl, trainUrl } from "../routes.js";
import { ago, placeName } from "../words.js";
import { Camera, project } from "./camera.js";
import { paint } from "./paint.js";

const GLIDE_MS = 800;
const REACH_PX = { mouse: 10, other: 22 };

const camera = new Camera();
const scene = { tracks: [], stations: [], disruptions: [], trains: [] };
let shown = {}; // the views that the scene was made from
let glideStart = 0;
let frame;
let chosen; // the key of the mark whose label is up

/** The children of `.map`, at its size. */
export function drawMap(views, width, height) {
  Object.assign(camera, { width, height });
  if (views.tracks !== shown.tracks) layTracks(views.tracks);
  if (views.map !== shown.map) moveTrains(views.map);
  if (!camera.moved || views.network.network !== shown.network.network) showAll();
  shown = views;
  repaint();
  return children();
}

function layTracks({ tracks, stations }) {
  scene.tracks = tracks.map((track) => track.map(project));
  scene.stations = stations.map(({ station, at }) => ({ station, key: `station ${station}`, point: project(at) }));
}

function moveTrains({ trains, disruptions }) {
  const before = new Map(scene.trains.map((train) => [train.key, train.point]));
  scene.trains = trains.map((train) => {
    const [key, to] = [runKey(train), project(train.at)];
    const from = before.get(key) ?? to;
    return { ...train, key, from, to, point: from, band: band(train.delay_minutes) };
  });
  scene.disruptions = disruptions.map((each) => {
    const points = each.course.map(project);
    const middle = [Math.floor, Math.ceil].map((round) => points[round((points.length - 1) / 2)]);
    const point = [0, 1].map((axis) => (middle[0][axis] + middle[1][axis]) / 2);
    return { ...each, key: `disruption ${placeName(each)}`, points, point };
  });
  const moves = scene.trains.some(({ from, to }) => from[0] !== to[0] || from[1] !== to[1]);
  glideStart = moves && !matchMedia("(prefers-reduced-motion: reduce)").matches ? performance.now() : -Infinity;
}

const showAll = () => camera.fit(scene.stations.map((station) => station.point));

function repaint() {
  frame ??= requestAnimationFrame(() => {
    frame = null;
    const canvas = document.querySelector(".map canvas");
    if (!canvas) return;
    const share = Math.min((performance.now() - glideStart) / GLIDE_MS, 1);
    for (const train of scene.trains) train.point = train.from.map((from, axis) => from + share * (train.to[axis] - from));
    paint(canvas, camera, scene);
    patch(canvas.parentNode, [children()]);
    if (share < 1) repaint();
  });
}

/** The nearest within reach. A train comes before the disruption that it is in, and that before a station. */
function markAt([x, y], { pointerType }) {
  for (const marks of [scene.trains, scene.disruptions, scene.stations]) {
    let [nearest, reach] = [null, REACH_PX[pointerType] ?? REACH_PX.other];
    for (const mark of marks) {
      const [u, v] = camera.toScreen(mark.point);
      if (Math.hypot(u - x, v - y) < reach) [nearest, reach] = [mark, Math.hypot(u - x, v - y)];
    }
    if (nearest) return nearest;
  }
}

function choose(mark) {
  if (mark?.key !== chosen) repaint();
  chosen = mark?.key;
}

// A finger cannot hover, so its tap brings up the label, which is the link.
const listeners = camera.listeners({
  onmove: repaint,
  onpoint: (at, event) => choose(markAt(at, event)),
  ontap(at, event) {
    const mark = markAt(at, event);
    if (mark && event.pointerType === "mouse") location.hash = urlOf(mark);
    choose(event.pointerType === "mouse" ? null : mark);
  },
});

function urlOf(mark) {
  if (mark.train_id) return trainUrl(mark);
  return mark.course ? link("lines", { through: [mark.station, mark.to_station] }) : stationUrl(mark.station);
}

function children() {
  const mark = chosen && [scene.trains, scene.disruptions, scene.stations].flat().find((each) => each.key === chosen);
  const button = (name, text, action) => h("button", { "aria-label": name, onclick: () => (action(), repaint()) }, text);
  const about = "Map of the trains. The arrow keys move it, and plus and minus zoom. The Trains page lists the same.";
  return [
    h("canvas", { tabindex: 0, role: "img", "aria-label": about, class: mark && "pointing", ...listeners }),
    h(
      "div.zoom",
      button("Zoom in", "+", () => camera.zoom(2)),
      button("Zoom out", "−", () => camera.zoom(1 / 2)),
      button("Show the whole railway", "All", showAll),
    ),
    mark && label(mark),
  ];
}

function label(mark) {
  const [x, y] = camera.toScreen(mark.point);
  // It slides along itself as the mark crosses the map, so that it never leaves the frame.
  const translate = `${(-100 * x) / camera.width}% ${y < 110 ? "14px" : "calc(-100% - 14px)"}`;
  return h("a.map-label", { href: urlOf(mark), style: { left: `${x}px`, top: `${y}px`, translate } }, words(mark));
}

function words(mark) {
  if (!mark.train_id) return h("b", mark.course ? `Disruption: ${placeName(mark)}` : mark.station);
  return [
    h("b", mark.train_id, " ", delayBadge(mark.delay_minutes)),
    h("span", `to ${mark.destination}`),
    mark.line && h("small", mark.line),
    h("small", mark.located_at ? `Seen here ${ago(mark.located_at, shown.network)}` : "Placed from its forecast"),
  ];
}
