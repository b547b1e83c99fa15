// A train's stops: reported behind it, forecast ahead of it.

import { h } from "../dom.js";
import { delayBadge, shortDelay } from "../lateness.js";
import { link } from "../routes.js";
import { chance, clock, count, duration, shownTime, wholeMinutes } from "../words.js";
import { range, stationLink, table } from "./basics.js";

const last = (stop) => stop.departure ?? stop.arrival;
const known = (stop) => (last(stop).delay_s == null && stop.arrival?.actual ? stop.arrival : last(stop));

/** A column that would be empty is left out. */
function columns(stops, lateFrom) {
  const ifAny = (name, cell) => (stops.some(cell) ? [[name, cell, "wide soft tight"]] : []);
  return [
    ["Stop", (stop) => [stationLink(stop.station), stop.passes && h("span.soft", " passes")], "halt"],
    ["Due", (stop) => clock(known(stop).scheduled), "soft due"],
    ["Arrives", (stop) => time(stop.arrival), "wide"],
    ["Leaves", (stop) => time(stop.departure), "wide"],
    ["Time", (stop) => [time(known(stop)), h("small", range(known(stop)))], "narrow"],
    ["Likely range", (stop) => range(last(stop)), "wide soft tight"],
    ["Delay", delay],
    ...ifAny(`${lateFrom} late`, (stop) => last(stop).late_probability != null && chance(last(stop).late_probability)),
    ...ifAny("Operator", (stop) => last(stop).estimate && clock(last(stop).estimate)),
    ...ifAny("Usually", ({ usual }) => usual && (shortDelay(wholeMinutes(usual.delay_s)) || "On time")),
  ];
}

function delay(stop) {
  return last(stop).cancelled ? h("span.badge.severe", "Cancelled") : delayBadge(known(stop).delay_minutes);
}

function time(timing) {
  if (timing?.predicted) return h("span.predicted", clock(shownTime(timing)));
  if (timing?.inferred) return h("span", { title: "Inferred from its positions" }, `≈${clock(shownTime(timing))}`);
  return timing?.actual && clock(shownTime(timing));
}

/** Passing points are left out unless the URL asks for them, but for the one at which it last reported. */
export function stopTable({ stops, late_threshold_s }, params) {
  const reached = stops.findLast((stop) => stop.arrival?.actual || stop.departure?.actual);
  const calls = stops.filter((stop) => !stop.passes || stop === reached);
  const all = params.has("passes");
  const rowAttributes = (stop) => ({
    key: stop.stop_sequence,
    class: [stop.reached ? "behind" : "ahead", last(stop).cancelled && "cancelled"],
  });
  const href = link("train", { ...Object.fromEntries(params), passes: !all });
  const toggle = h(
    "a.more",
    { href },
    all ? "Hide passing points" : `Show ${count(stops.length - calls.length, "passing point")}`,
  );
  return [
    table(columns(stops, `≥${duration(late_threshold_s)}`), all ? stops : calls, rowAttributes),
    h(
      "p.note",
      "Times in italics are forecasts. ",
      stops.some((stop) => stop.arrival?.inferred || stop.departure?.inferred) &&
        "Those marked ≈ are inferred from its positions. ",
      calls.length < stops.length && toggle,
    ),
  ];
}
