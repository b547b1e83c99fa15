// A line's strip and time-distance chart, with the means to choose another line.

import { marey } from "../charts/marey.js";
import { strip } from "../charts/strip.js";
import { h } from "../dom.js";
import { link } from "../routes.js";
import { card, empty } from "./basics.js";

/**
 * `lines` is the list to choose from, if any; `featured` holds the keys of the runs to bring forward; and `tried` are
 * the trains that a what-if has affected.
 */
export function lineView({ line, lines, page, featured = new Set(), withStrip = true, tried = [] }) {
  if (line.detail) return card({ kind: "line" }, empty(line.detail));
  return card(
    { kind: "line", title: lines?.total > 1 ? chooser(line, lines.items, page) : line.name, aside: legend(tried) },
    withStrip &&
      h("div.strip", { key: `strip ${line.name}`, draw: (width, height) => strip(line, featured, width, height) }),
    h("div.marey", {
      key: `marey ${line.name}`,
      draw: (width, height) => marey({ ...line, tried }, featured, width, height),
    }),
  );
}

function chooser(line, lines, page) {
  const onchange = (event) => (location.hash = link(page, { through: JSON.parse(event.target.value) }));
  const options = lines
    .toSorted((a, b) => a.name.localeCompare(b.name))
    .map(({ name, through }) => h("option", { key: name, value: JSON.stringify(through) }, name));
  return h("select", { "aria-label": "Line", value: JSON.stringify(line.through), onchange }, options);
}

function legend(tried) {
  const entries = {
    planned: "Timetable",
    actual: "Actual",
    forecast: "Forecast",
    interval: "80% range",
    ...(tried.length ? { tried: "What if" } : { root: "Root cause" }),
  };
  return h(
    "ul.legend",
    Object.entries(entries).map(([kind, name]) => h("li", h("i", { class: `key-${kind}` }), name)),
  );
}
