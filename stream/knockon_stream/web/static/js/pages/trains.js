import { card, empty, heading, pager, paging } from "../parts/basics.js";
import { trainTable } from "../parts/train-table.js";

export const section = "trains";
export const title = () => "Trains";
export const subscription = (params) => ({ view: ["trains"], ...paging(params) });

export function render({ trains, network }, params) {
  return [
    heading(
      "Trains",
      "Those running come first, from the most delayed down; a delay presumed from silence counts for less. Four in five arrive within the likely range.",
    ),
    card({ kind: "flush" }, trains.items.length ? trainTable(trains.items, network) : empty("No trains.")),
    pager(trains, "trains", params),
  ];
}
