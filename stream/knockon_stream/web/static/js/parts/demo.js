// The demo's pause and speed controls.

import { h } from "../dom.js";
import { icon } from "./basics.js";

const SPEEDS = [1, 10, 30, 60, 120];

export function demoControls({ paused, speed, ended }) {
  if (ended) return null;
  const speeds = [...new Set([...SPEEDS, speed])].sort((a, b) => a - b);
  return h(
    "div.playback",
    { role: "group", "aria-label": "Playback" },
    h(
      "button",
      { "aria-label": paused ? "Play" : "Pause", onclick: () => send({ paused: !paused }) },
      icon(paused ? "play" : "pause"),
    ),
    h(
      "select",
      { "aria-label": "Speed", value: speed, onchange: (event) => send({ speed: Number(event.target.value) }) },
      speeds.map((each) => h("option", { value: each }, `${each}×`)),
    ),
  );
}

function send(controls) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(controls) };
  fetch("api/demo", request).catch(() => {}); // the page already says if the connection is lost
}
