import { h } from "../dom.js";
import { delayBadge } from "../lateness.js";
import { card, empty, heading, measure, pager, paging, table, trainLink } from "../parts/basics.js";
import { disruptionList } from "../parts/disruptions.js";
import { incidentUrl } from "../routes.js";
import { clock, placeName } from "../words.js";

const PAGE_SIZE = 20;

export const section = "causes";
export const title = () => "Causes";
export const subscription = (params) => ({ view: ["causes", "disruptions"], ...paging(params, PAGE_SIZE) });

export const harm = (cause) => cause.delay_minutes + cause.knock_on_minutes;

export function render({ causes, disruptions }, params) {
  const most = Math.max(...causes.items.map(harm), 1);
  const columns = [
    ["Began", (cause) => clock(cause.time)],
    ["Train", trainLink],
    ["Incident at", where],
    ["In all", (cause) => measure(`${harm(cause)} min`, harm(cause) / most), "harm"],
    ["Own delay", (cause) => delayBadge(cause.delay_minutes), "wide tight"],
    ["Other trains, in minutes", victims, "wide victims"],
  ];
  const rowAttributes = (cause) => ({ key: cause.id });
  return [
    heading(
      "Today's worst primary delays",
      "Since 03:00, ranked by the whole harm: a train's own delay, and what it passed on. Those that began in one disruption count as one.",
    ),
    disruptionList(disruptions.items),
    card(
      { kind: "flush" },
      causes.items.length ? table(columns, causes.items, rowAttributes) : empty("No delay has been reported today."),
    ),
    pager(causes, "causes", params),
  ];
}

function where(cause) {
  const place = h("a", { href: incidentUrl(cause) }, placeName(cause.disruption ?? cause));
  return [place, cause.disruption && [" ", h("span.badge.severe", "Disruption")]];
}

function victims({ worst_hit, trains_delayed }) {
  if (!trains_delayed) return h("span.soft", "None");
  const victim = (hit) => h("li", trainLink(hit), h("span.soft", ` +${hit.delay_minutes}`));
  const unnamed = trains_delayed - worst_hit.length;
  return h("ul.inline", worst_hit.map(victim), unnamed > 0 && h("li.soft", `and ${unnamed} more`));
}
