// A train's stops: reported behind it, forecast ahead of it. Each arrival and departure is shown as on its board.

import { h } from "../dom.js";
import { delayBadge, shortDelay } from "../lateness.js";
import { link } from "../routes.js";
import { chance, clock, count, duration, shownDelay, shownTime, wholeMinutes } from "../words.js";
import { range, stationLink, table } from "./basics.js";

const REMARKS = {
  passes: "passes",
  technical: "not for passengers",
  set_down_only: "sets down only",
  pick_up_only: "picks up only",
};

const events = (stop) => [stop.arrival, stop.departure].filter(Boolean);

/** A column that would be empty is left out. */
function columns(stops, lateFrom) {
  const name = (stop) => [
    stationLink(stop.station),
    Object.entries(REMARKS).map(([flag, words]) => stop[flag] && h("small", words)),
  ];
  const event = (kind) => (stop) => stop[kind] && timing(stop[kind], stop.reached, lateFrom);
  const usually = ({ usual }) => usual && (shortDelay(wholeMinutes(usual.delay_s)) || "On time");
  return [
    ["Stop", name, "halt"],
    ["Arrives", event("arrival"), "event"],
    ["Leaves", event("departure"), "event"],
    ...(stops.some(usually) ? [["Usually", usually, "wide soft tight"]] : []),
  ];
}

function timing(event, isBehind, lateFrom) {
  const due = `due ${clock(event.scheduled)}`;
  if (event.cancelled) return [h("span.badge.severe", "Cancelled"), h("small", due)];
  const isKnown = event.actual || event.display;
  const details = [
    [due, event.platform && `plat. ${event.platform}`, !isKnown && isBehind && "not reported"],
    [
      event.lower && `likely ${range(event)}`,
      event.late_probability != null && `${lateFrom} late: ${chance(event.late_probability)}`,
    ],
    [event.estimate && `operator ${clock(event.estimate)}, said at ${clock(event.estimated_at)}`],
  ];
  return [
    isKnown && [
      h("b", { class: event.display && "predicted" }, `${event.inferred ? "≈" : ""}${clock(shownTime(event))}`),
      " ",
      delayBadge(shownDelay(event)),
    ],
    details.map(
      (line) =>
        line.some(Boolean) &&
        h(
          "small",
          line.map((words) => words && h("span", words)),
        ),
    ),
  ];
}

/** Passing points are left out unless the URL asks for them, but for the one at which it last reported. */
export function stopTable({ stops, late_threshold_s }, params) {
  const reached = stops.findLast((stop) => stop.arrival?.actual || stop.departure?.actual);
  const calls = stops.filter((stop) => !stop.passes || stop === reached);
  const all = params.has("passes");
  const rowAttributes = (stop) => ({
    key: stop.stop_sequence,
    class: [stop.reached ? "behind" : "ahead", events(stop).every((each) => each.cancelled) && "cancelled"],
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
      "Times in italics are forecasts, as the boards show them. ",
      "A departure is given cautiously, so it may be earlier than the arrival. ",
      stops.flatMap(events).some((each) => each.inferred) && "Those marked ≈ are inferred from its positions. ",
      calls.length < stops.length && toggle,
    ),
  ];
}
