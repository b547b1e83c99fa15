// One delay in four steps: this train is late, that caused it, these will be next, and here is what to do.

import { h } from "../dom.js";
import { addedBadge, band } from "../lateness.js";
import { link, runKey } from "../routes.js";
import {
  HELD,
  WAYS,
  ago,
  clock,
  count,
  isPresumedIn,
  lateBy,
  minutes,
  placeName,
  shownDelay,
  shownTime,
  statusName,
  wholeMinutes,
} from "../words.js";
import { effect, timeLeft } from "./advice.js";
import { stationLink, trainLink } from "./basics.js";

const VICTIMS_SHOWN = 2;

export function story(told, network, restrictions) {
  return h(
    "section.story",
    { "aria-label": "The story of a delay" },
    step("now", "Now", ...now(told.train, network)),
    step("cause", "Why", ...(foreseen(told, restrictions) ?? cause(told))),
    step("next", "Who is next", ...next(told)),
    step("action", "What to do", ...action(told, network)),
  );
}

/** The runs for a chart to bring forward: the train, its root cause and those that it will cost most. */
export function cast(told) {
  if (!told) return new Set();
  const [cause] = [...told.chain, ...told.expected_causes];
  const victims = told.will_delay.filter((hit, rank) => !rank || (rank < VICTIMS_SHOWN && hit.added_s >= 180));
  return new Set([told.train, cause ?? told.train, ...victims].map(runKey));
}

function step(kind, label, headline, ...details) {
  return h("article", { class: `step-${kind}` }, h("h2", label), h("p.lead", [headline]), details);
}

function now(train, network) {
  const { status, presumed, start, end } = train;
  const verb = { running: presumed ? "is probably" : "is", planned: "should start", finished: "arrived" }[status];
  const delay = status === "finished" ? end.delay_minutes : train.delay_minutes;
  const headline =
    verb && delay != null
      ? [trainLink(train), ` ${verb} `, h("em", { class: band(delay) }, lateBy(delay))]
      : [trainLink(train), `: ${statusName(train).toLowerCase()}`];
  const cautious = start.display && shownDelay(start) !== delay && ` To be safe, boards show ${clock(start.display)}.`;
  const byThen = shownDelay(end) !== delay && `: ${lateBy(shownDelay(end))} by then`;
  return [
    headline,
    status === "planned" || train.timetabled
      ? h("p", "Due out of ", stationLink(train.origin), ` at ${clock(start.scheduled)}.`, cautious)
      : train.last_report
        ? news(train, network)
        : status === "running" && h("p", "By the operator's estimate. It has sent no report."),
    isPresumedIn(train) && !train.timetabled && h("p", "Its arrival was not reported."),
    end.display &&
      h(
        "p",
        "Into ",
        stationLink(train.destination),
        ` at ${clock(shownTime(end))}, due ${clock(end.scheduled)}`,
        byThen,
        ".",
      ),
  ];
}

function news(train, network) {
  const { last_station, last_report, presumed, status } = train;
  const then = presumed || status === "lost" || isPresumedIn(train) ? `${lateBy(last_report.delay_minutes)} ` : "";
  const known = last_report.inferred ? "By its positions it was" : "Last reported";
  return h("p", `${known} ${then}at `, stationLink(last_station), `, ${ago(last_report.actual, network)}.`);
}

/** The disruption in which a train has lost most, with that loss. */
function caughtIn({ train, disruptions }) {
  const losses = disruptions.flatMap((each) => each.trains.map((caught) => ({ ...caught, disruption: each })));
  return losses.filter((loss) => runKey(loss) === runKey(train)).toSorted((a, b) => b.lost_s - a.lost_s)[0];
}

/** A hold, or the warning of a late start, is the reason in its own words. */
function foreseen({ train, stops, recommendations }, restrictions) {
  const isOwn = (each) => runKey(each) === runKey(train);
  const hold = restrictions?.holds.find(isOwn);
  if (hold) {
    const { station } = stops.find((stop) => stop.stop_sequence === hold.stop_sequence);
    return ["It is held", h("p", "At ", stationLink(station), ` until ${clock(hold.until)}.`)];
  }
  const warning = recommendations.find((each) => isOwn(each) && ["turnaround", "late_start"].includes(each.kind));
  if (warning) return [warning.kind === "turnaround" ? "Its set is not there" : "A late start", h("p", warning.reason)];
}

function cause(told) {
  const { train, chain, expected_causes } = told;
  if (train.timetabled) return ["Nothing is known", h("p", "The feed has not spoken of this train.")];
  const [[root, ...onwards], caught] = [chain, caughtIn(told)];
  const beganThere = [caught?.disruption.station, caught?.disruption.to_station].includes(root?.station);
  if (caught && (beganThere || 2 * wholeMinutes(caught.lost_s) >= train.delay_minutes)) {
    const loss = caught.overdue ? `It is ${minutes(caught.lost_s)} overdue` : `It lost ${minutes(caught.lost_s)}`;
    return ["A disruption", h("p", `${loss} at ${placeName(caught.disruption)}.`)];
  }
  if (!root) {
    const [threat] = expected_causes;
    if (!threat && train.presumed) return ["Not known yet", h("p", "Its next report is overdue.")];
    if (!threat && train.status === "running" && !train.last_report && train.delay_minutes > 0)
      return ["Not known", h("p", "Without reports, a delay cannot be traced.")];
    if (!threat) return ["No delay to explain", h("p", "No late train is in its way.")];
    return [
      [trainLink(threat), " will be in its way"],
      h("p", `It should cost ${minutes(threat.added_s)} at `, stationLink(threat.station), "."),
    ];
  }
  const where = ["At ", stationLink(root.station), ` at ${clock(root.time)}`];
  if (runKey(root) === runKey(train))
    return ["It lost the time itself", h("p", where, "."), h("p", "No late train was seen in its way.")];
  const hop = (each) => [" › ", trainLink(each)];
  return [
    [trainLink(root), root.delay_minutes > 0 ? ` was ${lateBy(root.delay_minutes)}` : " was late first"],
    h("p", where, "."),
    onwards.length > 1
      ? h("p", "It spread: ", trainLink(root), onwards.map(hop))
      : h("p", trainLink(train), ` ${held(onwards[0])} at `, stationLink(onwards[0].station), "."),
  ];
}

export const held = (link) => HELD[link.way] ?? "was held";

function next({ will_delay }) {
  if (!will_delay.length) return ["No other train", h("p", "It is not expected to hold anything up.")];
  const victim = (hit) =>
    h(
      "li",
      { key: runKey(hit) },
      trainLink(hit),
      addedBadge(hit.added_s),
      h("span", `${hit.station}, ${WAYS[hit.way]}`),
    );
  return [
    `Likely to delay ${count(will_delay.length, "train")}`,
    h("ul", will_delay.slice(0, VICTIMS_SHOWN).map(victim)),
  ];
}

function action({ recommendations: [advice] }, network) {
  if (advice)
    return [
      h("a", { href: link("advice") }, advice.action),
      h("p", `${effect(advice)} · ${timeLeft(advice, network)}`),
    ];
  const others = network.open_recommendations - network.investments;
  return [
    "Nothing for now",
    h("p", "No adviser has found an action that would help."),
    others > 0 && h("p", h("a.more", { href: link("advice") }, `${count(others, "recommendation")} elsewhere`)),
  ];
}
