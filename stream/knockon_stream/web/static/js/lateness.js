// The delay bands of Zhang et al., as in views/common.py. theme.css gives each its colour.

import { h } from "./dom.js";
import { lateBy, signed, wholeMinutes } from "./words.js";

export const BANDS = {
  early: "Early",
  on_time: "On time",
  slight: "1–5 min late",
  late: "5–15 min late",
  severe: "Over 15 min late",
};

export function band(delay) {
  if (Math.abs(delay ?? 0) < 60) return "on_time";
  return delay < 0 ? "early" : delay <= 300 ? "slight" : delay <= 900 ? "late" : "severe";
}

/** "+7", or nothing for a train on time. */
export const shortDelay = (delay) => (band(delay) === "on_time" ? "" : signed(wholeMinutes(delay)));

/** A delay in its colour, and always in figures too. */
export function delayBadge(delay) {
  if (delay == null) return null;
  const text = band(delay) === "on_time" ? "On time" : `${shortDelay(delay)} min`;
  return h("span.badge", { class: band(delay), title: lateBy(delay) }, text);
}
