// A disruption: where, since when, what it has cost, and who is heading into it.

import { h } from "../dom.js";
import { incidentUrl, link, runKey } from "../routes.js";
import { clock, count, minutes, placeName } from "../words.js";
import { trainLink } from "./basics.js";

const TRAINS_NAMED = 4;

/** `unlisted` counts those that there is no room for. */
export function disruptionList(disruptions, unlisted = 0) {
  if (!disruptions.length) return null;
  const more = unlisted > 0 && h("a.more", { href: link("causes") }, `${unlisted} more`);
  return h(
    "ul.disruptions",
    { "aria-label": "Disruptions" },
    disruptions.map((each) => item(each, each === disruptions.at(-1) && more)),
  );
}

function item(disruption, aside) {
  const { id, since, minutes_lost, trains, heading_in } = disruption;
  const overdue = trains.filter((train) => train.overdue).length;
  return h(
    "li.severe",
    { key: id },
    h("a.where", { href: incidentUrl(disruption) }, `Disruption: ${placeName(disruption)}`),
    h(
      "span",
      `Since ${clock(since)}, ${count(trains.length, "train")} have lost ${minutes_lost} min`,
      overdue ? `; ${overdue} overdue.` : ".",
    ),
    heading_in.length ? headingIn(heading_in) : h("span.soft", "No other is due within the hour."),
    aside,
  );
}

function headingIn(trains) {
  const named = (train) => h("span", { key: runKey(train) }, trainLink(train), ` ${clock(train.time)}, `);
  return h(
    "span.soft",
    "Heading in: ",
    trains.slice(0, TRAINS_NAMED).map(named),
    trains.length > TRAINS_NAMED && `and ${trains.length - TRAINS_NAMED} more, `,
    `${trains.length > 1 ? "each " : ""}to lose ${minutes(trains[0].expected_loss_s)} if it lasts.`,
  );
}
