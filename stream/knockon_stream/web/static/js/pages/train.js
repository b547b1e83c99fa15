import { h } from "../dom.js";
import { band, delayBadge } from "../lateness.js";
import { adviceList } from "../parts/advice.js";
import { card, empty, heading, notice, stationLink, trainLink } from "../parts/basics.js";
import { lineView } from "../parts/line-view.js";
import { stopTable } from "../parts/stop-table.js";
import { cast, story } from "../parts/story.js";
import { runKey } from "../routes.js";
import { DELAY_TYPES, WAYS, calendarDay, clock, duration } from "../words.js";

export const section = "trains";
export const title = (params) => params.get("train_id") ?? "Train";

const isDate = (text) => Boolean(text) && new Date(text).toJSON()?.slice(0, 10) === text;

export function subscription(params) {
  const day = params.get("service_date");
  return { view: ["train", "line"], train_id: params.get("train_id"), service_date: isDate(day) && day };
}

export function render({ train: detail, line, network }, params) {
  if (detail.detail) return notice("No such train", detail.detail);
  const { train, recommendations } = detail;
  return [
    heading(
      `${train.train_id} to ${train.destination}`,
      [`${clock(train.start.scheduled)} from ${train.origin}`, train.line, calendarDay(train.service_date)]
        .filter(Boolean)
        .join(" · "),
    ),
    story(detail, network),
    h(
      "div.with-side.wide-side",
      h(
        "div.stack",
        lineView({ line, featured: cast(detail), withStrip: false }),
        card({ kind: "flush stops" }, stopTable(detail.stops, params)),
      ),
      h(
        "div.side",
        card(
          { title: "Where the delay came from", aside: h("span.kind", DELAY_TYPES[train.delay_type][0]) },
          chain(detail),
        ),
        card({ title: "Trains that it delays" }, victims(detail)),
        card({ title: "What drives the forecast" }, drivers(detail.explanation)),
        recommendations.length > 0 && card({ title: "Advice" }, adviceList(recommendations, network)),
      ),
    ),
  ];
}

function chain({ train, chain }) {
  const step = (link, index) =>
    h(
      "li",
      { key: `${runKey(link)} ${link.time}`, class: band(link.delay_s) },
      h(
        "span",
        trainLink(link),
        index ? " was held at " : " lost time at ",
        stationLink(link.station),
        h("small", clock(link.time), !index && " · root cause"),
      ),
      delayBadge(link.delay_s),
    );
  return [
    chain.length > 0 && h("ol.chain", chain.map(step)),
    h("p.note", train.last_station ? DELAY_TYPES[train.delay_type][1] : "It has not reported yet."),
  ];
}

function victims({ has_delayed, will_delay }) {
  if (!has_delayed.length && !will_delay.length) return empty("None so far, and none expected.");
  const item = (hit, when, delay) =>
    h(
      "li",
      h("span", trainLink(hit), " at ", stationLink(hit.station), h("small", `${clock(hit.time)} · ${when}`)),
      delayBadge(delay),
    );
  return h(
    "ul.hits",
    has_delayed.map((hit) => item(hit, "has happened", hit.delay_s)),
    will_delay.map((hit) => item(hit, `expected, ${WAYS[hit.way]}`, hit.added_s)),
  );
}

function drivers(explanation) {
  if (!explanation) return empty("Nothing is forecast for it.");
  const largest = Math.max(...explanation.drivers.map((driver) => Math.abs(driver.seconds)));
  const amount = (seconds) => h("b", `${seconds < 0 ? "−" : "+"}${duration(seconds)}`);
  const driver = ({ meaning, seconds }) =>
    h(
      "li",
      h("span", meaning),
      h(
        "span.swing",
        { "aria-hidden": "true" },
        h("i", { class: seconds < 0 ? "gains" : "loses", style: { width: `${(50 * Math.abs(seconds)) / largest}%` } }),
      ),
      amount(seconds),
    );
  return h(
    "ul.drivers",
    explanation.drivers.map(driver),
    h("li.total", h("span", `Delay at ${explanation.station}`), amount(explanation.delay_s)),
  );
}
