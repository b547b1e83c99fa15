// The delay bands of Zhang et al., as in lateness.py, whose whole minutes they take. theme.css gives each its colour.

import { h } from "./dom.js";
import { lateBy, signed, wholeMinutes } from "./words.js";

export const BANDS = {
  early: "Early",
  on_time: "On time",
  slight: "1–5 min late",
  late: "6–15 min late",
  severe: "Over 15 min",
};

export function band(minutes) {
  if (!minutes) return "on_time";
  return minutes < 0 ? "early" : minutes <= 5 ? "slight" : minutes <= 15 ? "late" : "severe";
}

/** "+7", or nothing for a train on time. */
export const shortDelay = (minutes) => (minutes ? signed(minutes) : "");

/** A delay in its colour, and always in figures too. */
export function delayBadge(minutes) {
  if (minutes == null) return null;
  return h(
    "span.badge",
    { class: band(minutes), title: lateBy(minutes) },
    minutes ? `${signed(minutes)} min` : "On time",
  );
}

/** A delay that comes on top of whatever a train has already. */
export function addedBadge(seconds) {
  return h("span.badge", { class: band(wholeMinutes(seconds)) }, `${wholeMinutes(seconds)} min more`);
}
