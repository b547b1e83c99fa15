// The bar at the top of every page: tabs, search, the railway's clock and the state of the connection.

import { h } from "../dom.js";
import { currentRoute, link } from "../routes.js";
import { calendarDay, clock } from "../words.js";
import { untimely } from "./alerts.js";
import { icon } from "./basics.js";
import { demoControls } from "./demo.js";
import { searchBox } from "./search-box.js";

const TABS = {
  overview: "Overview",
  map: "Map",
  lines: "Lines",
  trains: "Trains",
  stations: "Stations",
  causes: "Causes",
  advice: "Advice",
  accuracy: "Accuracy",
};

export function header(section, status, network, lost) {
  const pressing = network && network.open_recommendations - network.investments;
  const tab = ([page, name]) =>
    h(
      "a",
      { href: link(page), "aria-current": page === section && "page" },
      name,
      page === "advice" && pressing > 0 && h("span.tally", pressing),
    );
  return h(
    "header.top",
    h("button.skip", { onclick: () => document.querySelector("main").focus() }, "Skip to the content"),
    h("a.brand", { href: link("overview") }, h("img", { src: "static/icon.svg", alt: "" }), "knockon"),
    h("nav.tabs", { "aria-label": "Views" }, Object.entries(TABS).map(tab)),
    h(
      "div.tools",
      networkChooser(status?.networks ?? [], network),
      searchBox(),
      status?.replay && demoControls(status.replay),
    ),
    h("div.now", state(status, lost), network && railwayTime(network), themeButton()),
  );
}

function networkChooser(names, network) {
  if (names.length < 2) return null;
  const onchange = (event) => (location.hash = link("overview", { network: event.target.value }));
  const value = network?.network ?? currentRoute().params.get("network");
  return h(
    "select",
    { "aria-label": "Network", value, onchange },
    names.map((name) => h("option", { value: name }, name)),
  );
}

function state(status, lost) {
  if (lost) return h("span.state.severe", "Offline");
  if (!status) return null;
  if (status.stale) return h("span.state.severe", "Stale");
  if (untimely(status)) return h("span.state.severe", untimely(status));
  if (status.replay) return h("span.state.demo", status.replay.source === "simulated" ? "Simulated" : "Replay");
  return h("span.state.on_time", "Live");
}

function railwayTime(network) {
  const attributes = { datetime: network.clock, title: `The railway's time (${network.timezone})` };
  return h("time", attributes, h("b", clock(network.clock)), h("small", calendarDay(network.clock)));
}

function themeButton() {
  const onclick = () => {
    const dark = (root.dataset.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches && "dark")) === "dark";
    localStorage.theme = root.dataset.theme = dark ? "light" : "dark";
  };
  return h("button.plain", { "aria-label": "Switch between light and dark", onclick }, icon("theme"));
}

const root = document.documentElement;
if (localStorage.theme) root.dataset.theme = localStorage.theme;
