// The trains that a passenger can change to at each stop ahead, with the chance of making each.

import { h } from "../dom.js";
import { runKey } from "../routes.js";
import { chance, clock } from "../words.js";
import { empty, stationLink, trainLink } from "./basics.js";

const SHOWN_AT_A_STOP = 4;

export function connectionList(connections) {
  if (!connections?.items?.length) return empty("No onward train is planned within half an hour of its arrivals.");
  const stops = Map.groupBy(connections.items, (each) => each.arrival.stop_sequence);
  const unlisted = connections.total - connections.items.length;
  return [
    h("ul.connections", [...stops].map(stop)),
    unlisted > 0 && h("p.note", `And ${unlisted} more at later stops.`),
  ];
}

function stop([sequence, onward]) {
  const unlisted = onward.length - SHOWN_AT_A_STOP;
  return h(
    "li",
    { key: sequence },
    h(
      "h3",
      stationLink(onward[0].station),
      unlisted > 0 && h("span.soft", ` first ${SHOWN_AT_A_STOP} of ${onward.length}`),
    ),
    h("ul", onward.slice(0, SHOWN_AT_A_STOP).map(change)),
  );
}

function change({ departure, probability }) {
  const risk = probability >= 0.9 ? "on_time" : probability >= 0.5 ? "slight" : "severe";
  return h(
    "li",
    { key: runKey(departure) },
    h("span", `${clock(departure.scheduled)} `, trainLink(departure), h("span.soft", ` to ${departure.destination}`)),
    h("span.badge", { class: risk }, chance(probability)),
  );
}
