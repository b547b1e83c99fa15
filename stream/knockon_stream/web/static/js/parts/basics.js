// The small pieces that every page uses.

import { h } from "../dom.js";
import { link, stationUrl, trainUrl } from "../routes.js";
import { ago, clock, number, shownTime } from "../words.js";

export const PAGE_SIZE = 50;

export const trainLink = (run) => h("a.train-id", { href: trainUrl(run) }, run.train_id);
export const stationLink = (name) => h("a", { href: stationUrl(name) }, name);
export const empty = (text) => h("p.empty", text);
export const notice = (heading, text) => h("div.notice", h("h1", heading), text && h("p", text));

export function heading(title, subtitle, ...controls) {
  return h("div.heading", h("div", h("h1", title), subtitle && h("p", subtitle)), controls);
}

/** `aside` stands to the right of the title. */
export function card({ title, aside, kind }, ...content) {
  return h("section.card", { class: kind, key: kind }, title && h("header", h("h2", title), aside), content);
}

/** Each column is [heading, cell(item), class]. The class `wide` hides a column on a phone. */
export function table(columns, items, rowAttributes = () => ({})) {
  const headings = columns.map(([name, , kind]) => h("th", { scope: "col", class: kind }, name));
  const row = (item) =>
    h(
      "tr",
      rowAttributes(item),
      columns.map(([, cell, kind]) => h("td", { class: kind }, [cell(item)])),
    );
  return h("div.scrolls", h("table", h("thead", h("tr", headings)), h("tbody", items.map(row))));
}

/** The paging that a URL asks for. */
export function paging(params, limit = PAGE_SIZE) {
  return { limit, offset: Math.min(Math.max(parseInt(params.get("offset")) || 0, 0), 1e9) };
}

export function pager({ total, offset, limit, items }, page, params) {
  if (total <= limit && !offset) return null;
  const to = (start) => ({ href: link(page, { ...Object.fromEntries(params), offset: Math.max(start, 0) }) });
  return h(
    "nav.pager",
    { "aria-label": "Pages" },
    items.length > 0 && h("span", `${number(offset + 1)}–${number(offset + items.length)} of ${number(total)}`),
    offset > 0 && h("a.button", to(Math.min(offset, total) - limit), "Previous"),
    offset + limit < total && h("a.button", to(offset + limit), "Next"),
  );
}

/** The 80% interval of a forecast, widened if need be to hold the time that is shown for it. */
export function range(timing) {
  if (!timing?.lower) return null;
  const times = [timing.lower, shownTime(timing), timing.upper].toSorted((a, b) => Date.parse(a) - Date.parse(b));
  const [first, , last] = times.map(clock);
  return first === last ? first : `${first}–${last}`;
}

/** Where a train last reported, and how old that news is. */
export function lastReport(station, time, network, inferred) {
  return [stationLink(station), h("small", ago(time, network), inferred && ", inferred")];
}

export function bar(share, kind) {
  return h("span.bar", { "aria-hidden": "true" }, h("span", { class: kind, style: { width: `${100 * share}%` } }));
}

export const measure = (text, share, kind) => h("div.measure", h("b", text), bar(share, kind));

const ICONS = {
  pause: "M5.5 3v10M10.5 3v10",
  play: "M4.5 3v10l8.5-5z",
  search: "M11 11l3.5 3.5M12.5 7a5.5 5.5 0 1 1-11 0 5.5 5.5 0 0 1 11 0",
  theme: "M13.5 9.5A6 6 0 0 1 6.5 2.5a6 6 0 1 0 7 7z",
};

export const icon = (name) =>
  h("svg.icon", { viewBox: "0 0 16 16", "aria-hidden": "true" }, h("path", { d: ICONS[name] }));
