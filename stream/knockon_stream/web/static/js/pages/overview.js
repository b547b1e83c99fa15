import { h } from "../dom.js";
import { BANDS } from "../lateness.js";
import { adviceList } from "../parts/advice.js";
import { bar, card, empty } from "../parts/basics.js";
import { disruptionList } from "../parts/disruptions.js";
import { lineView } from "../parts/line-view.js";
import { cast, story } from "../parts/story.js";
import { incidentUrl, link } from "../routes.js";
import { clock, count, percent, placeName } from "../words.js";
import { harm } from "./causes.js";

const CAUSES_SHOWN = 8;
const ADVICE_SHOWN = 2;
const DISRUPTIONS_SHOWN = 2;
const TYPICAL_HORIZON = "5-15 min";

export const section = "overview";
export const title = () => "Overview";

export function subscription(params) {
  const view = [
    "headline",
    params.has("through") ? "line" : "headline_line",
    "lines",
    "causes",
    "disruptions",
    "recommendations",
    "accuracy",
  ];
  return { view, through: params.getAll("through"), limit: CAUSES_SHOWN };
}

export function render({
  network,
  headline,
  headline_line,
  line = headline_line,
  lines,
  causes,
  disruptions,
  recommendations,
  accuracy,
}) {
  return [
    h("h1.unseen", "Overview"),
    disruptionList(disruptions.items.slice(0, DISRUPTIONS_SHOWN), disruptions.total - DISRUPTIONS_SHOWN),
    headline.story ? story(headline.story, network) : allQuiet(network),
    h(
      "div.with-side.fills",
      lineView({ line, lines, page: "overview", featured: cast(headline.story) }),
      h(
        "div.side",
        card(
          { title: `${count(running(network), "train")} running`, aside: more("trains", "All trains") },
          punctuality(network),
        ),
        card(
          { title: "Advice", kind: "brief-advice", aside: more("advice", "All advice") },
          briefAdvice(recommendations.items, network),
        ),
        worstCauses(causes.items),
        card({ title: "Forecast error", aside: more("accuracy", "Accuracy") }, typicalError(accuracy)),
      ),
    ),
  ];
}

const more = (page, text) => h("a.more", { href: link(page) }, text);
const running = (network) => Object.values(network.running).reduce((sum, trains) => sum + trains);

/** The disruptions are at the top of the page already, and investments are not for the control room. */
function briefAdvice(recommendations, network) {
  const others = recommendations.filter((advice) => !["disruption", "policy"].includes(advice.kind));
  if (network.disruptions && !others.length) return empty("See to the disruptions first.");
  return adviceList(others.slice(0, ADVICE_SHOWN), network, { brief: true });
}

function allQuiet(network) {
  const text = running(network) ? "No train is late" : "No train is running";
  return h(
    "section.story.quiet",
    h(
      "article",
      h("h2", "Now"),
      h("p.lead", text),
      h("p", "When one is late, its cause and its consequences appear here."),
    ),
  );
}

function punctuality({ running, cancelled }) {
  const share = (name) =>
    running[name] > 0 && h("span", { key: name, class: name, style: { "flex-grow": running[name] } });
  const entry = ([name, words]) => h("li", { class: name }, h("i"), words, h("b", running[name]));
  return [
    h("div.shares", { "aria-hidden": "true" }, Object.keys(BANDS).map(share)),
    h("ul.bands", Object.entries(BANDS).map(entry), h("li.cancelled", h("i"), "Cancelled", h("b", cancelled))),
  ];
}

function worstCauses(causes) {
  const item = (cause) =>
    h(
      "li",
      { key: cause.id },
      h(
        "span",
        h("a.train-id", { href: incidentUrl(cause) }, cause.disruption ? "Disruption" : cause.train_id),
        h("span.soft", ` ${clock(cause.time)} ${placeName(cause.disruption ?? cause)}`),
      ),
      h("b", `${harm(cause)} min`),
      bar(harm(cause) / Math.max(...causes.map(harm))),
    );
  return card(
    { title: "Most harm done today", kind: "worst-causes", aside: more("causes", "Causes") },
    causes.length ? h("ol.ranking", causes.map(item)) : empty("No delay has been reported."),
  );
}

function typicalError({ horizons }) {
  const typical = horizons.find((each) => each.horizon === TYPICAL_HORIZON) ?? horizons[0];
  if (!typical) return empty("No forecast has been scored yet.");
  const longest = Math.max(typical.error_s, typical.carried_error_s, 1);
  const row = (name, seconds, kind) =>
    h("li", h("span", name), h("b", `${Math.round(seconds)} s`), bar(seconds / longest, kind));
  return [
    h("ul.ranking", row("knockon", typical.error_s), row("Delay carried forward", typical.carried_error_s, "baseline")),
    h("p.note", `${typical.horizon.replace("-", "–")} ahead; ${percent(typical.coverage)} fell in the 80% range.`),
  ];
}
