import { h } from "../dom.js";
import { delayBadge } from "../lateness.js";
import {
  card,
  empty,
  heading,
  lastReport,
  notice,
  pager,
  paging,
  range,
  stationLink,
  table,
  trainLink,
} from "../parts/basics.js";
import { runKey, stationUrl } from "../routes.js";
import { clock, shownDelay, statusName } from "../words.js";

export const section = "stations";
export const title = (params) => params.get("station") ?? "Station";

const viewOf = (params) => (params.get("event") === "arrival" ? "arrivals" : "departures");

export const subscription = (params) => ({ view: [viewOf(params)], station: params.get("station"), ...paging(params) });

export function render(views, params) {
  const [name, view] = [params.get("station"), viewOf(params)];
  const board = views[view];
  if (board.detail) return notice("No such station", board.detail);
  const choice = (text, event, chosen) =>
    h("a", { href: stationUrl(name, event), "aria-current": chosen && "page" }, text);
  const rowAttributes = (entry) => ({
    key: `${runKey(entry)} ${entry.timing.scheduled}`,
    class: entry.timing.cancelled && "cancelled",
  });
  return [
    heading(
      name,
      [
        view === "departures" && "A train seldom leaves before the time expected. ",
        "Four trains in five fall within the likely range.",
      ],
      h(
        "nav.switch",
        { "aria-label": "Board" },
        choice("Departures", null, view === "departures"),
        choice("Arrivals", "arrival", view === "arrivals"),
      ),
    ),
    card(
      { kind: "flush board" },
      board.items.length
        ? table(columns(view, board, views.network), board.items, rowAttributes)
        : empty(`No ${view} are planned for now.`),
    ),
    pager(board, "station", params),
  ];
}

function columns(view, board, network) {
  const expected = ({ timing }) => timing.display && [clock(timing.display), h("small.narrow", range(timing))];
  return [
    ["Due", ({ timing }) => clock(timing.scheduled), "due"],
    view === "arrivals"
      ? ["From", (entry) => place(entry, entry.origin), "strong"]
      : ["To", (entry) => place(entry, entry.destination), "strong"],
    ...(board.items.some((entry) => entry.platform) ? [["Plat.", (entry) => entry.platform, "strong wide"]] : []),
    ["Train", trainLink, "wide"],
    [
      "Last report",
      (entry) =>
        entry.last_station
          ? lastReport(entry.last_station, entry.last_report_at, network, entry.last_report_inferred)
          : !entry.timetabled && statusName(entry),
      "wide soft",
    ],
    ["Expected", expected, "strong"],
    ["Likely range", ({ timing }) => range(timing), "wide soft"],
    ["Status", status],
  ];
}

function place(entry, station) {
  return [stationLink(station), h("small.narrow", trainLink(entry), entry.platform && ` · plat. ${entry.platform}`)];
}

function status(entry) {
  if (entry.timing.cancelled) return h("span.badge.severe", "Cancelled");
  const unknown = entry.timetabled || entry.status === "lost" ? statusName(entry) : "Planned";
  return delayBadge(shownDelay(entry.timing)) ?? h("span.soft", unknown);
}
