// Typing shows the search page; Enter opens its first result; the key / comes here from anywhere.

import { h } from "../dom.js";
import { currentRoute, link } from "../routes.js";
import { icon } from "./basics.js";

export function searchBox() {
  const { page, params } = currentRoute();
  const value = page === "search" ? (params.get("q") ?? "") : "";
  const field = { type: "search", name: "q", value, autocomplete: "off", maxlength: 200, oninput: search };
  return h(
    "form.search",
    { role: "search", onsubmit: openFirstResult },
    icon("search"),
    h("input", { ...field, placeholder: "Train or station", "aria-label": "Search for a train or station" }),
  );
}

function search(event) {
  const url = link("search", { q: event.target.value });
  // One entry in the history for a search, however many letters it took.
  if (currentRoute().page === "search") location.replace(url);
  else location.assign(url);
}

/** The results may still be on their way when Enter is pressed. */
async function openFirstResult(event) {
  event.preventDefault();
  const field = event.currentTarget.q;
  const hasResults = () => document.querySelector("[data-results-for]")?.dataset.resultsFor === field.value;
  while (!hasResults()) {
    if (field !== document.activeElement || currentRoute().page !== "search") return;
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  const first = document.querySelector("[data-results-for] a");
  if (!first) return;
  field.blur();
  first.click();
}

addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input, select")) return;
  event.preventDefault();
  document.querySelector(".search input").select();
});
