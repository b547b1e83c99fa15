// One frame of the map. It is a canvas, because thousands of elements could not be panned smoothly.

import { BANDS, shortDelay } from "../lateness.js";

const MOST_NAMES = 70;
const NUMBERED_UP_TO = 45; // trains in view
const MOST_SPRITES = 1000;

const sprites = new Map();

/** `scene` has `tracks`, `stations`, `disruptions` and `trains`, with their points in the world. */
export function paint(canvas, camera, scene) {
  const ratio = devicePixelRatio;
  const [width, height] = [camera.width, camera.height].map((px) => Math.round(px * ratio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, camera.width, camera.height);
  pen.lineCap = pen.lineJoin = "round";

  const colours = palette(canvas);
  const [stations, trains] = [scene.stations, scene.trains].map((marks) => inView(marks, camera));
  const radius = trains.length > 400 ? 3.5 : trains.length > 120 ? 4.5 : 6;
  strokeLines(pen, camera, scene.tracks, colours.track, 1.5);
  pen.globalAlpha = 0.35;
  strokeLines(pen, camera, scene.disruptions.map((each) => each.points), colours.severe, 22);
  pen.globalAlpha = 1;
  if (stations.length < 300) drawDots(pen, stations, 2.5, colours.card, colours.track, 1.5);

  const write = labeller(pen, camera, colours.card, trains.length < 400 ? trains : [], radius);
  for (const train of trains.length <= NUMBERED_UP_TO ? trains : []) {
    write(train, `${train.train_id} ${shortDelay(train.delay_minutes)}`, colours.ink, "600 12px");
  }
  const spacing = stations.length > 100 ? 22 : 3;
  let named = 0;
  for (const station of stations.slice(0, 4 * MOST_NAMES)) {
    if (named < MOST_NAMES && write(station, station.station, colours.soft, "11px", spacing)) named++;
  }

  for (const name of Object.keys(BANDS)) {
    const inBand = trains.filter((train) => train.band === name);
    drawDots(pen, inBand.filter((train) => !train.located_at), radius - 1, colours.card, colours[name], 2);
    drawDots(pen, inBand.filter((train) => train.located_at), radius, colours[name], colours.card, 1);
  }
}

/** The legend's keys and the map's own element carry the theme's colours. */
function palette(canvas) {
  const card = canvas.closest(".card");
  const key = (name) => [name, getComputedStyle(card.querySelector(`.legend .${name}`)).backgroundColor];
  const { color: soft, borderTopColor: track } = getComputedStyle(canvas);
  const { color: ink, backgroundColor } = getComputedStyle(card);
  return { ...Object.fromEntries(Object.keys(BANDS).map(key)), soft, track, ink, card: backgroundColor };
}

/** Also notes where on the screen each mark is, for the pointer. */
function inView(marks, camera) {
  return marks.filter((mark) => {
    const [x, y] = (mark.screen = camera.toScreen(mark.point));
    return x > -10 && y > -10 && x < camera.width + 10 && y < camera.height + 10;
  });
}

function strokeLines(pen, camera, lines, colour, width) {
  const isOff = ([x, y], [u, v]) =>
    Math.max(x, u) < 0 || Math.max(y, v) < 0 || Math.min(x, u) > camera.width || Math.min(y, v) > camera.height;
  pen.beginPath();
  for (const line of lines) {
    let last = camera.toScreen(line[0]);
    pen.moveTo(...last);
    line.forEach((point, index) => {
      const next = camera.toScreen(point);
      if (index < line.length - 1 && Math.abs(next[0] - last[0]) + Math.abs(next[1] - last[1]) < 2) return;
      if (isOff(last, next)) pen.moveTo(...next);
      else pen.lineTo(next[0] + 0.01, next[1]); // a line of no length would not be drawn
      last = next;
    });
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
}

function drawDots(pen, marks, radius, fillStyle, strokeStyle, lineWidth) {
  const half = Math.ceil(radius + lineWidth);
  const dot = sprite(`dot ${[radius, fillStyle, strokeStyle, lineWidth]}`, 2 * half, 2 * half, (brush) => {
    Object.assign(brush, { fillStyle, strokeStyle, lineWidth }).arc(half, half, radius, 0, 2 * Math.PI);
    brush.fill();
    brush.stroke();
  });
  for (const { screen } of marks) stamp(pen, dot, screen[0] - half, screen[1] - half);
}

/** A small picture that is drawn once. Copying it is quicker than drawing it again. */
function sprite(name, width, height, draw) {
  const key = `${devicePixelRatio} ${name}`;
  if (!sprites.has(key)) {
    if (sprites.size >= MOST_SPRITES) sprites.clear();
    const canvas = new OffscreenCanvas(Math.ceil(width * devicePixelRatio), Math.ceil(height * devicePixelRatio));
    const brush = canvas.getContext("2d");
    brush.scale(devicePixelRatio, devicePixelRatio);
    draw(brush);
    sprites.set(key, canvas.transferToImageBitmap());
  }
  return sprites.get(key);
}

/** On whole pixels of the device, so that it stays sharp. */
function stamp(pen, picture, left, top) {
  const ratio = devicePixelRatio;
  const box = [Math.round(left * ratio), Math.round(top * ratio), picture.width, picture.height];
  pen.drawImage(picture, ...box.map((px) => px / ratio));
}

/** Gives a function that writes beside a mark if there is room, with `spacing` to spare, and says whether it did. */
function labeller(pen, camera, halo, obstacles, radius) {
  const taken = obstacles.map(({ screen: [x, y] }) => [x - radius, y - radius, x + radius, y + radius, 0]);
  const family = getComputedStyle(pen.canvas).fontFamily;
  return ({ screen: [x, y] }, text, colour, font, spacing = 1) => {
    pen.font = `${font} ${family}`;
    const width = pen.measureText(text).width;
    const sides = [[x + radius + 4, y], [x - radius - 4 - width, y], [x - width / 2, y + 16], [x - width / 2, y - 16]];
    const isFree = ([left, middle]) =>
      left > 0 &&
      left + width < camera.width &&
      taken.every(([l, t, r, b, isText]) => {
        const gap = isText * spacing;
        return left + width + gap < l || left - gap > r || middle + 6 + gap < t || middle - 6 - gap > b;
      });
    const side = sides.find(isFree);
    if (!side) return false;
    taken.push([side[0], side[1] - 6, side[0] + width, side[1] + 6, 1]);
    const label = sprite(`text ${[font, colour, halo, text]}`, width + 4, 18, (brush) => {
      Object.assign(brush, { font: pen.font, textBaseline: "middle", lineJoin: "round", lineWidth: 3 });
      Object.assign(brush, { strokeStyle: halo, fillStyle: colour }).strokeText(text, 2, 9);
      brush.fillText(text, 2, 9);
    });
    stamp(pen, label, side[0] - 2, side[1] - 9);
    return true;
  };
}
