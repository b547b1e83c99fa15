// A train's stops: reported behind it, forecast ahead of it.

import { h } from "../dom.js";
import { delayBadge } from "../lateness.js";
import { link } from "../routes.js";
import { clock, count } from "../words.js";
import { range, stationLink, table } from "./basics.js";

const last = (stop) => stop.departure ?? stop.arrival;
const known = (stop) => (last(stop).delay_s == null && stop.arrival?.actual ? stop.arrival : last(stop));

const COLUMNS = [
  ["Stop", (stop) => [stationLink(stop.station), stop.passes && h("span.soft", " passes")], "halt"],
  ["Due", (stop) => clock(last(stop).scheduled), "soft due"],
  ["Arrives", (stop) => time(stop.arrival), "wide"],
  ["Leaves", (stop) => time(stop.departure), "wide"],
  ["Time", (stop) => [time(known(stop)), h("small", range(known(stop)))], "narrow"],
  ["Likely range", (stop) => range(last(stop)), "wide soft"],
  ["Delay", (stop) => (last(stop).cancelled ? h("span.badge.severe", "Cancelled") : delayBadge(known(stop).delay_s))],
];

function time(timing) {
  if (timing?.predicted) return h("span.predicted", clock(timing.predicted));
  return timing?.actual && clock(timing.actual);
}

/** Passing points are left out unless the URL asks for them, but for the one at which it last reported. */
export function stopTable(stops, params) {
  const reached = stops.findLast((stop) => stop.arrival?.actual || stop.departure?.actual);
  const calls = stops.filter((stop) => !stop.passes || stop === reached);
  const all = params.has("passes");
  const rowAttributes = (stop) => ({
    key: stop.stop_sequence,
    class: [stop.stop_sequence <= reached?.stop_sequence ? "behind" : "ahead", last(stop).cancelled && "cancelled"],
  });
  const href = link("train", { ...Object.fromEntries(params), passes: !all });
  const toggle = h(
    "a.more",
    { href },
    all ? "Hide passing points" : `Show ${count(stops.length - calls.length, "passing point")}`,
  );
  return [
    table(COLUMNS, all ? stops : calls, rowAttributes),
    h("p.note", "Times in italics are forecasts. ", calls.length < stops.length && toggle),
  ];
}
