import { h } from "../dom.js";
import { delayBadge } from "../lateness.js";
import { runKey } from "../routes.js";
import { DELAY_TYPES, clock, shownTime, statusName } from "../words.js";
import { lastReport, range, stationLink, table, trainLink } from "./basics.js";

const columns = (network) => [
  ["Train", trainLink],
  ["Starts", (train) => clock(train.start.scheduled), "wide"],
  ["From", (train) => stationLink(train.origin), "wide"],
  ["To", (train) => stationLink(train.destination)],
  ["Last report", (train) => whereabouts(train, network), "wide"],
  ["Delay", delay],
  ["Type", (train) => train.delay_type !== "none" && DELAY_TYPES[train.delay_type][0], "wide soft"],
  ["Arrives", arrival],
  ["Likely range", (train) => range(train.end), "wide soft tight"],
];

const status = (train) => h("span.soft", statusName(train));

function delay(train) {
  if (train.timetabled || ["cancelled", "lost"].includes(train.status)) return status(train);
  return [delayBadge(train.delay_minutes), train.presumed && h("small", "presumed")];
}

function arrival({ end }) {
  return end.delay_s == null ? h("span.soft", `due ${clock(end.scheduled)}`) : h("b", clock(shownTime(end)));
}

function whereabouts(train, network) {
  if (!["running", "lost"].includes(train.status) || !train.last_report) return status(train);
  return lastReport(train.last_station, train.last_report.actual, network, train.last_report.inferred);
}

export const trainTable = (trains, network) => table(columns(network), trains, (train) => ({ key: runKey(train) }));
