import { h } from "../dom.js";
import { delayBadge } from "../lateness.js";
import { card, empty, heading, measure, pager, paging, stationLink, table, trainLink } from "../parts/basics.js";
import { runKey } from "../routes.js";
import { clock, minutes, wholeMinutes } from "../words.js";

const PAGE_SIZE = 20;

export const section = "causes";
export const title = () => "Causes";
export const subscription = (params) => ({ view: ["causes"], ...paging(params, PAGE_SIZE) });

export function render({ causes }, params) {
  const most = Math.max(...causes.items.map((cause) => cause.knock_on_s), 1);
  const columns = [
    ["Began", (cause) => clock(cause.time)],
    ["Train", trainLink],
    ["Where", (cause) => stationLink(cause.station)],
    ["Own delay", (cause) => delayBadge(cause.delay_s), "wide"],
    [
      "Passed on",
      (cause) =>
        cause.knock_on_s ? measure(minutes(cause.knock_on_s), cause.knock_on_s / most) : h("span.soft", "None"),
      "passed-on",
    ],
    ["Trains delayed, in minutes", victims, "wide"],
  ];
  const rowAttributes = (cause) => ({ key: `${runKey(cause)} ${cause.time}` });
  return [
    heading(
      "Today's worst primary delays",
      "Since 03:00, ranked by the knock-on delay that each passed on to other trains.",
    ),
    card(
      { kind: "flush" },
      causes.items.length ? table(columns, causes.items, rowAttributes) : empty("No train has been late today."),
    ),
    pager(causes, "causes", params),
  ];
}

function victims({ worst_hit, trains_delayed }) {
  const victim = (hit) => h("li", trainLink(hit), h("span.soft", ` +${wholeMinutes(hit.delay_s)}`));
  const unnamed = trains_delayed - worst_hit.length;
  return h("ul.inline", worst_hit.map(victim), unnamed > 0 && h("li.soft", `and ${unnamed} more`));
}
