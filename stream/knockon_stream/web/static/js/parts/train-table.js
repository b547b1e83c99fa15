import { h } from "../dom.js";
import { delayBadge } from "../lateness.js";
import { runKey } from "../routes.js";
import { DELAY_TYPES, STATUSES, clock } from "../words.js";
import { range, stationLink, table, trainLink } from "./basics.js";

const COLUMNS = [
  ["Train", trainLink],
  ["Starts", (train) => clock(train.start.scheduled), "wide"],
  ["From", (train) => stationLink(train.origin), "wide"],
  ["To", (train) => stationLink(train.destination)],
  ["Last report", whereabouts, "wide"],
  ["Delay", (train) => (["cancelled", "lost"].includes(train.status) ? whereabouts(train) : delayBadge(train.delay_s))],
  ["Type", (train) => train.delay_type !== "none" && DELAY_TYPES[train.delay_type][0], "wide soft"],
  ["Arrives", arrival],
  ["Likely range", (train) => range(train.end), "wide soft tight"],
];

function arrival({ end }) {
  return end.delay_s == null ? h("span.soft", clock(end.scheduled)) : h("b", clock(end.actual ?? end.predicted));
}

function whereabouts(train) {
  return train.status === "running" ? stationLink(train.last_station) : h("span.soft", STATUSES[train.status]);
}

export const trainTable = (trains) => table(COLUMNS, trains, (train) => ({ key: runKey(train) }));
