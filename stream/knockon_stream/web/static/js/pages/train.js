import { h } from "../dom.js";
import { addedBadge, band, delayBadge } from "../lateness.js";
import { adviceList } from "../parts/advice.js";
import { card, empty, heading, notice, stationLink, trainLink } from "../parts/basics.js";
import { connectionList } from "../parts/connections.js";
import { disruptionList } from "../parts/disruptions.js";
import { lineView } from "../parts/line-view.js";
import { stopTable } from "../parts/stop-table.js";
import { cast, held, story } from "../parts/story.js";
import { triedTrains, whatIfTrain } from "../parts/what-if.js";
import { incidentUrl, runKey } from "../routes.js";
import {
  DELAY_TYPES,
  WAYS,
  calendarDay,
  clock,
  count,
  duration,
  incidentName,
  lateBy,
  percent,
  wholeMinutes,
} from "../words.js";

export const section = "trains";
export const title = (params) => params.get("train_id") ?? "Train";

const LATE_TRAIN_S = 300;

const isDate = (text) => Boolean(text) && new Date(text).toJSON()?.slice(0, 10) === text;

export function subscription(params) {
  const day = params.get("service_date");
  const view = ["train", "line", "connections", "incidents", "restrictions"];
  return { view, train_id: params.get("train_id"), service_date: isDate(day) && day };
}

export function render(views, params) {
  const { train: detail, line, connections, network, incidents } = views;
  if (detail.detail && !(incidents.total && params.get("train_id"))) return notice("No such train", detail.detail);
  if (detail.detail)
    return [heading(title(params), "Its run is over, and only its incidents are kept."), incidentList(incidents.items)];
  const { train, recommendations } = detail;
  return [
    heading(
      `${train.train_id} to ${train.destination}`,
      [`${clock(train.start.scheduled)} from ${train.origin}`, train.line, calendarDay(train.service_date)]
        .filter(Boolean)
        .join(" · "),
    ),
    disruptionList(detail.disruptions),
    story(detail, network, views.restrictions),
    h(
      "div.with-side.wide-side",
      h(
        "div.stack",
        lineView({ line, featured: cast(detail), withStrip: false, tried: triedTrains() }),
        card({ kind: "flush stops" }, stopTable(detail, params)),
        card(
          { title: "Onward connections", aside: h("span.soft", "The chance of making each") },
          connectionList(connections),
        ),
      ),
      h(
        "div.side",
        whatIfTrain(detail, views),
        card(
          {
            title: "Where the delay came from",
            aside: train.last_station && h("span.kind", DELAY_TYPES[train.delay_type][0]),
          },
          chain(detail),
        ),
        card({ title: "Trains that it delays" }, victims(detail)),
        incidentList(incidents.items.filter((each) => each.trains.some((hit) => runKey(hit) === runKey(train)))),
        card({ title: "How this service usually runs" }, usually(detail.stops)),
        card({ title: "What drives the forecast" }, drivers(detail)),
        recommendations.length > 0 && card({ title: "Advice" }, adviceList(recommendations, network)),
      ),
    ),
  ];
}

function incidentList(incidents) {
  const item = (incident) =>
    h(
      "li",
      { key: incident.id },
      h(
        "span",
        h("a", { href: incidentUrl(incident) }, incidentName(incident)),
        h(
          "small",
          `${calendarDay(incident.since)} ${clock(incident.since)} · ${count(incident.trains.length, "train")}`,
        ),
      ),
      h("b", `${incident.minutes} min`),
    );
  return incidents.length > 0 && card({ title: "Incidents", kind: "incidents" }, h("ul.hits", incidents.map(item)));
}

function chain({ train, chain }) {
  const step = (link, index) =>
    h(
      "li",
      { key: `${runKey(link)} ${link.time}`, class: band(link.delay_minutes) },
      h(
        "span",
        trainLink(link),
        index ? ` ${held(link)} at ` : " lost time at ",
        stationLink(link.station),
        h("small", clock(link.time), !index && " · root cause"),
      ),
      delayBadge(link.delay_minutes),
    );
  return [
    chain.length > 0 && h("ol.chain", chain.map(step)),
    h("p.note", train.last_station ? DELAY_TYPES[train.delay_type][1] : "It has not reported yet."),
  ];
}

function victims({ has_delayed, will_delay }) {
  if (!has_delayed.length && !will_delay.length) return empty("None so far, and none expected.");
  const item = (hit, when, badge) =>
    h(
      "li",
      h("span", trainLink(hit), " at ", stationLink(hit.station), h("small", `${clock(hit.time)} · ${when}`)),
      badge,
    );
  return h(
    "ul.hits",
    has_delayed.map((hit) =>
      item(hit, ["has happened", WAYS[hit.way]].filter(Boolean).join(", "), delayBadge(hit.delay_minutes)),
    ),
    will_delay.map((hit) => item(hit, `expected, ${WAYS[hit.way]}`, addedBadge(hit.added_s))),
  );
}

function usually(stops) {
  const stop = stops.findLast((each) => each.usual && !each.passes);
  if (!stop) return empty("It has not been seen on enough days yet.");
  const { days, delay_s, late_share } = stop.usual;
  return [
    h(
      "p",
      `It is usually ${delay_s === LATE_TRAIN_S ? "at least " : ""}${lateBy(wholeMinutes(delay_s))} at `,
      stationLink(stop.station),
      `, and 5 min late or more on ${percent(late_share)} of days.`,
    ),
    h("p.note", `Seen on ${count(days, "day")}; the recent ones count most.`),
  ];
}

function drivers({ train, explanation }) {
  if (!explanation) return empty(train.end.predicted ? "It is shown as estimated." : "Nothing is forecast for it.");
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
