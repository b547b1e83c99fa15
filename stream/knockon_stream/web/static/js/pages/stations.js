import { h } from "../dom.js";
import { empty, heading, pager, paging } from "../parts/basics.js";
import { stationUrl } from "../routes.js";

const PAGE_SIZE = 200;

export const section = "stations";
export const title = () => "Stations";
export const subscription = (params) => ({ view: ["stations"], ...paging(params, PAGE_SIZE) });

export function render({ stations }, params) {
  return [
    heading("Stations", "Choose one for its departures and arrivals."),
    stations.items.length ? stationGrid(stations.items) : empty("No stations."),
    pager(stations, "stations", params),
  ];
}

export function stationGrid(stations) {
  return h(
    "ul.station-grid",
    stations.map(({ name }) => h("li", { key: name }, h("a", { href: stationUrl(name) }, name))),
  );
}
