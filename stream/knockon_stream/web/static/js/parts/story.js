// One delay in four steps: this train is late, that caused it, these will be next, and here is what to do.

import { h } from "../dom.js";
import { band, delayBadge } from "../lateness.js";
import { link, runKey } from "../routes.js";
import { STATUSES, WAYS, clock, count, lateBy, minutes } from "../words.js";
import { effect, timeLeft } from "./advice.js";
import { stationLink, trainLink } from "./basics.js";

const VICTIMS_SHOWN = 2;

export function story(told, network) {
  return h(
    "section.story",
    { "aria-label": "The story of a delay" },
    step("now", "Now", ...now(told.train)),
    step("cause", "Why", ...cause(told)),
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

function now(train) {
  const { status, delay_s, end } = train;
  const verb = { running: "is", planned: "should start", finished: "arrived" }[status];
  const headline =
    verb && delay_s != null
      ? [trainLink(train), ` ${verb} `, h("em", { class: band(delay_s) }, lateBy(delay_s))]
      : [trainLink(train), `: ${STATUSES[status].toLowerCase()}`];
  return [
    headline,
    status === "planned"
      ? h("p", "Due out of ", stationLink(train.origin), ` at ${clock(train.start.scheduled)}.`)
      : train.last_station && h("p", "Last reported at ", stationLink(train.last_station), "."),
    end.predicted &&
      h(
        "p",
        "Expected at ",
        stationLink(train.destination),
        ` at ${clock(end.predicted)}, due ${clock(end.scheduled)}.`,
      ),
  ];
}

function cause({ train, chain, expected_causes }) {
  const [root, ...onwards] = chain;
  if (!root) {
    const [threat] = expected_causes;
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
    [trainLink(root), root.delay_s >= 60 ? ` was ${lateBy(root.delay_s)}` : " was late first"],
    h("p", where, "."),
    onwards.length > 1
      ? h("p", "It spread: ", trainLink(root), onwards.map(hop))
      : h("p", "That held up ", trainLink(train), " at ", stationLink(onwards[0].station), "."),
  ];
}

function next({ will_delay }) {
  if (!will_delay.length) return ["No other train", h("p", "It is not expected to hold anything up.")];
  const victim = (hit) =>
    h(
      "li",
      { key: runKey(hit) },
      trainLink(hit),
      delayBadge(hit.added_s),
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
  const others = network.open_recommendations;
  return [
    "Nothing for now",
    h("p", "No adviser has found an action that would help."),
    others > 0 && h("p", h("a.more", { href: link("advice") }, `${count(others, "recommendation")} elsewhere`)),
  ];
}
