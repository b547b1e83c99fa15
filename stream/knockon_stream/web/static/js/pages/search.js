import { h } from "../dom.js";
import { card, empty, heading, pager, paging } from "../parts/basics.js";
import { trainTable } from "../parts/train-table.js";
import { count } from "../words.js";
import { stationGrid } from "./stations.js";

export const section = null;
export const title = () => "Search";
export const subscription = (params) => ({ view: ["stations", "trains"], q: params.get("q"), ...paging(params) });

export function render({ stations, trains, network }, params) {
  const wanted = params.get("q") ?? "";
  const found = `${count(stations.total, "station")} and ${count(trains.total, "train")}.`;
  const results = [
    stations.items.length > 0 && stationGrid(stations.items),
    trains.items.length > 0 && card({ kind: "flush" }, trainTable(trains.items, network)),
  ];
  if (trains.items[0]?.train_id.toLowerCase() === wanted.trim().toLowerCase()) results.reverse();
  return [
    heading(
      wanted ? `“${wanted}”` : "Search",
      stations.total + trains.total ? `${found} Enter opens the first.` : null,
    ),
    h(
      "div.stack",
      { "data-results-for": wanted },
      stations.total + trains.total ? results : empty("No train or station matches."),
    ),
    pager(stations.total > trains.total ? stations : trains, "search", params),
  ];
}
