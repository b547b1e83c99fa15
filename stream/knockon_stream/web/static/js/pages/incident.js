import { h } from "../dom.js";
import { delayBadge } from "../lateness.js";
import { card, empty, heading, notice, table, trainLink } from "../parts/basics.js";
import { disruptionList } from "../parts/disruptions.js";
import { lineView } from "../parts/line-view.js";
import { triedTrains, whatIfBlocked } from "../parts/what-if.js";
import { runKey } from "../routes.js";
import { ADVICE_KINDS, HELD, calendarDay, clock, count, incidentName } from "../words.js";

export const section = "causes";
export const title = () => "Incident";

export function subscription(params) {
  return { view: ["incident", "incident_line", "disruptions", "restrictions"], id: params.get("id") };
}

export function render(views) {
  const { incident, incident_line: line, disruptions } = views;
  if (incident.detail) return notice("No such incident", incident.detail);
  const { since, until, minutes, knock_on_minutes, trains, advice } = incident;
  const standing = disruptions.items.filter((each) => each.id === incident.id);
  const featured = new Set(trains.map(runKey));
  const isOnChart = standing.length > 0 || line.paths?.some((path) => featured.has(runKey(path)));
  const how = (train) => (train.knock_on ? (HELD[train.held_by] ?? "was held") : "lost the time there");
  const columns = [
    ["Train", trainLink],
    ["Reached it", (train) => `${clock(train.time)} at ${train.station}`],
    ["It", how, "wide"],
    ["Minutes", (train) => delayBadge(train.minutes), "tight"],
  ];
  const advised = (each) =>
    h(
      "li",
      { key: each.id },
      h("span", each.action, h("small", `${ADVICE_KINDS[each.kind]}, ${clock(each.issued_at)}`)),
    );
  return [
    heading(
      incidentName(incident),
      `${calendarDay(since)}, from ${clock(since)}${until ? ` to ${clock(until)}` : ""} · ` +
        `${minutes} min in all over ${count(trains.length, "train")}, with ${knock_on_minutes} min of knock-on`,
    ),
    disruptionList(standing),
    h(
      "div.with-side.wide-side",
      h(
        "div.stack",
        isOnChart && lineView({ line, featured, withStrip: false, tried: triedTrains() }),
        card(
          { kind: "flush" },
          table(columns, trains, (train) => ({ key: runKey(train) })),
        ),
      ),
      h(
        "div.side",
        standing.length > 0 && whatIfBlocked(incident, views),
        card({ title: "Advice raised" }, advice.length ? h("ul.hits", advice.map(advised)) : empty("None.")),
      ),
    ),
  ];
}
