import { h } from "../dom.js";
import { BANDS } from "../lateness.js";
import { drawMap } from "../map/map.js";
import { card, notice } from "../parts/basics.js";
import { count, number } from "../words.js";

export const section = "map";
export const title = () => "Map";
export const subscription = () => ({ view: ["tracks", "map"] });

export function render(views) {
  if (views.map.detail) return notice("No map", views.map.detail);
  const { trains, unplaced } = views.map;
  const title = count(trains.length, "train") + (unplaced ? `, and ${number(unplaced)} with no coordinates` : "");
  const map = h("div.map", { draw: (width, height) => drawMap(views, width, height) });
  return [h("h1.unseen", "Map"), h("div.fills", card({ kind: "atlas", title, aside: legend() }, map))];
}

function legend() {
  const keys = { ...BANDS, ring: "Placed from its forecast", halo: "Disruption" };
  return h(
    "ul.legend",
    Object.entries(keys).map(([kind, name]) => h("li", h("i", { class: kind }), name)),
  );
}
