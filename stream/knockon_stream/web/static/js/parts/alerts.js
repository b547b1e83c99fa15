// Banners for whatever makes the page less than live.

import { h } from "../dom.js";
import { duration } from "../words.js";

const UNTIMELY = { backlog: "Catching up", clock: "Clock adrift" };
const IN_BRIEF = { actual_times: "The feed gives few actual times, so forecasts rest on the operator's estimates." };

/** The name of the problem, if there is one, that keeps the page from showing the present. */
export const untimely = (status) => Object.entries(UNTIMELY).find(([kind]) => status?.problems[kind])?.[1];

export function alerts(status, lost) {
  return h("div.alerts", { role: "alert" }, lost ? lostConnection() : status && troubles(status));
}

function lostConnection() {
  return h("p.severe", h("b", "Connection lost. "), "What you see is out of date. Trying again…");
}

function troubles({ stale, feed_age_s, problems, replay }) {
  const silence = feed_age_s >= 60 && `Nothing has come in for ${duration(feed_age_s - (feed_age_s % 60))}. `;
  return [
    stale && h("p.severe", h("b", "The feed is stale. "), silence, "Trains may be later than they look."),
    Object.entries(problems).map(([kind, text]) =>
      kind in UNTIMELY ? h("p.severe", h("b", `${UNTIMELY[kind]}. `), text) : h("p.slight", IN_BRIEF[kind] ?? text),
    ),
    replay?.ended && h("p.early", h("b", "The replay has ended. "), "Run knockon demo again to start over."),
  ];
}
