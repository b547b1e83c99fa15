// The trains that a passenger can change to at each stop ahead, with the chance of making each.

import { h } from "../dom.js";
import { runKey } from "../routes.js";
import { chance, clock } from "../words.js";
import { empty, stationLink, trainLink } from "./basics.js";

const SHOWN_AT_A_STOP = 4;
const DOUBTFUL_SHOWN = 1;
const LIKELY = 0.5;
const SAFE = 0.9;

export function connectionList(connections) {
  if (!connections?.items?.length) return empty("No onward train is planned within half an hour of its arrivals.");
  const stops = Map.groupBy(connections.items, (each) => each.arrival.stop_sequence);
  const unlisted = connections.total - connections.items.length;
  return [
    h("ul.connections", [...stops].map(stop)),
    unlisted > 0 && h("p.note", `And ${unlisted} more at later stops.`),
  ];
}

/** The trains that can be caught come first in being shown, and the rest are a click away. */
function stop([sequence, onward]) {
  const likely = onward.filter((each) => each.probability >= LIKELY).slice(0, SHOWN_AT_A_STOP);
  const doubtful = onward.filter((each) => each.probability < LIKELY).toSorted((a, b) => b.probability - a.probability);
  const chosen = new Set([...likely, ...doubtful.slice(0, Math.max(SHOWN_AT_A_STOP - likely.length, DOUBTFUL_SHOWN))]);
  const others = onward.filter((each) => !chosen.has(each));
  const { station, arrival } = onward[0];
  return h(
    "li",
    { key: sequence },
    h(
      "h3",
      stationLink(station),
      h("span.soft", ` arriving ${clock(arrival.display ?? arrival.expected ?? arrival.scheduled)}`),
    ),
    h("ul", onward.filter((each) => chosen.has(each)).map(change)),
    others.length > 0 && h("details", h("summary", `${others.length} more`), h("ul", others.map(change))),
  );
}

function change({ arrival, departure, probability, kind, next_train }) {
  const risk = probability >= SAFE ? "on_time" : probability >= LIKELY ? "slight" : "severe";
  const instead = next_train ? ["If missed: ", onwardTrain(next_train)] : "No later train is known yet.";
  return h(
    "li",
    { key: runKey(departure) },
    h(
      "span",
      onwardTrain(departure),
      kind === "seated" && h("small", "Stay on board."),
      probability < SAFE && h("small", instead),
    ),
    // The chance takes it for granted that both trains are running.
    arrival.timetabled || departure.timetabled
      ? h("span.soft", "Timetabled")
      : h("span.badge", { class: risk }, chance(probability)),
  );
}

function onwardTrain(train) {
  const [due, shown] = [train.scheduled, train.display ?? train.scheduled].map(clock);
  const notes = [shown !== due && `expected ${shown}`, train.platform && `plat. ${train.platform}`].filter(Boolean);
  return [`${due} `, trainLink(train), h("span.soft", [` to ${train.destination}`, ...notes].join(", "))];
}
