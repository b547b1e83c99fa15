// Shows the page that the URL names, and draws it again whenever the server has news.
//
// A page is a module with `subscription(params)`, the query for /api/events; `title(params)`; `section`, its tab;
// and `render(views, params)`.

import { h, patch } from "./dom.js";
import { Live } from "./live.js";
import * as accuracy from "./pages/accuracy.js";
import * as advice from "./pages/advice.js";
import * as causes from "./pages/causes.js";
import * as incident from "./pages/incident.js";
import * as lines from "./pages/lines.js";
import * as map from "./pages/map.js";
import * as overview from "./pages/overview.js";
import * as search from "./pages/search.js";
import * as station from "./pages/station.js";
import * as stations from "./pages/stations.js";
import * as train from "./pages/train.js";
import * as trains from "./pages/trains.js";
import { alerts, untimely } from "./parts/alerts.js";
import { notice } from "./parts/basics.js";
import { header } from "./parts/header.js";
import { currentRoute, query } from "./routes.js";

const PAGES = new Map(
  Object.entries({
    overview,
    map,
    lines,
    trains,
    train,
    stations,
    station,
    causes,
    incident,
    advice,
    accuracy,
    search,
  }),
);

const live = new Live(render);
let wanted; // the page in the URL
let shown; // the page that the views are for, which stays up until the wanted one's have come
let visit; // this entry of the browser's history
const scrolled = new Map(); // how far down each visit was left
let returnTo; // where to scroll to once the wanted page has come

function navigate() {
  if (visit) scrolled.set(visit, scrollY);
  if (!history.state) history.replaceState({ visit: `${Date.now()} ${Math.random()}` }, "");
  visit = history.state.visit;
  returnTo = scrolled.get(visit);
  const { page, params } = currentRoute();
  wanted = { page: PAGES.get(page) ?? overview, params };
  const { view, ...rest } = wanted.page.subscription(params);
  live.subscribe(query({ network: params.get("network"), view: ["network", ...view], ...rest }));
  document.title = `${wanted.page.title(params)} · knockon`;
  render();
}

function render() {
  const arrived = live.current && shown && place(shown) !== place(wanted);
  if (live.current) shown = wanted;
  const { status, network } = live.views;
  const outOfDate = live.lost || status?.stale || Boolean(untimely(status));
  patch(document.getElementById("app"), [
    header(wanted.page.section, status, network?.detail ? null : network, live.lost),
    alerts(status, live.lost),
    h("main", { tabindex: -1, class: outOfDate && "out-of-date", "aria-busy": String(!live.current) }, content()),
  ]);
  if (live.current && (arrived || returnTo != null)) {
    scrollTo(0, returnTo ?? 0);
    returnTo = null;
    if (document.activeElement === document.body) document.querySelector("main").focus({ preventScroll: true });
  }
}

/** What a reader would call a different page, as opposed to another setting of the same one. */
function place({ page, params }) {
  return `${page.title(params)} ${params.get("offset")}`;
}

function content() {
  if (!shown) return notice("Connecting…");
  if (live.views.network.detail) return notice("Nothing to show yet", live.views.network.detail);
  return h("div.page", { key: place(shown) }, shown.page.render(live.views, shown.params));
}

history.scrollRestoration = "manual"; // the browser would scroll before the page had come
addEventListener("hashchange", navigate);
addEventListener("resize", render);
addEventListener("redraw", render);
navigate();
