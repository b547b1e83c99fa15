import { h } from "../dom.js";
import { card, empty, heading, measure, table } from "../parts/basics.js";
import { duration, number, percent, signed } from "../words.js";

export const section = "accuracy";
export const title = () => "Accuracy";
export const subscription = () => ({ view: ["accuracy"] });

export function render({ accuracy, status }) {
  const figure = (name, value) => h("div.card", h("dt", name), h("dd", value));
  return [
    heading("How good are the forecasts?", "Recent forecasts, as they stood on the board, against what then happened."),
    h(
      "dl.figures",
      figure("Model version", accuracy.model_version === "none" ? "None: learning online" : accuracy.model_version),
      figure("Last message", status.feed_age_s == null ? "None yet" : `${duration(status.feed_age_s)} ago`),
      figure("Errors", accuracy.drifting ? "Have lately grown" : "Steady"),
    ),
    card(
      { kind: "flush" },
      accuracy.horizons.length ? errorTable(accuracy.horizons) : empty("No forecast has been scored yet."),
    ),
    h(
      "p.note",
      "Carrying the delay forward assumes that a train stays as late as it last was. An honest 80% range holds four outcomes in five.",
    ),
  ];
}

function errorTable(horizons) {
  const longest = Math.max(...horizons.flatMap((each) => [each.error_s, each.carried_error_s]), 1);
  const error = (seconds, kind) => measure(`${Math.round(seconds)} s`, seconds / longest, kind);
  const change = (each) =>
    each.carried_error_s > 0 && `${signed(Math.round(100 * (each.error_s / each.carried_error_s - 1)))}%`;
  const key = (kind, name) => h("span.series", h("i", { class: kind }), name);
  const columns = [
    ["Ahead", (each) => each.horizon.replace("-", "–").replace("not", "Not"), "strong tight"],
    [
      ["Mean error", key("", "knockon"), key("baseline", "delay carried forward")],
      (each) => [error(each.error_s), error(each.carried_error_s, "baseline")],
      "half",
    ],
    ["Change", change, "number strong wide"],
    ["In the 80% range", (each) => percent(each.coverage), "number"],
    ["Outcomes", (each) => number(each.outcomes), "number soft wide"],
  ];
  return table(columns, horizons);
}
