import { h } from "../dom.js";
import { card, empty, heading, measure, table } from "../parts/basics.js";
import { duration, number, percent, signed } from "../words.js";

export const section = "accuracy";
export const title = () => "Accuracy";
export const subscription = () => ({ view: ["accuracy"] });

const SHOWN = { operator: "The operator's", carried: "The last delay" };

export function render({ accuracy, status }) {
  const estimated = accuracy.horizons.filter((each) => each.operator_error_s != null);
  const figure = (name, value) => h("div.card", h("dt", name), h("dd", value));
  return [
    heading("How good are the forecasts?", "Recent forecasts, as they stood on the board, against what then happened."),
    h(
      "dl.figures",
      figure("Model version", accuracy.model_version === "none" ? "None: learning online" : accuracy.model_version),
      figure("Last message", status.feed_age_s == null ? "None yet" : `${duration(status.feed_age_s)} ago`),
      accuracy.model_version !== "none" && figure("Weight given to the trees", percent(accuracy.tree_weight)),
      figure("Forecasts shown", SHOWN[accuracy.fallback] ?? "Our own"),
      figure("Reporting lag", duration(accuracy.reporting_lag_s)),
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
    estimated.length > 0 && [
      card({ kind: "flush operator" }, operatorTable(estimated)),
      h("p.note", "Only the events that the operator had an estimate for, both as they stood at the same instants."),
    ],
  ];
}

function errorTable(horizons) {
  const columns = [
    ...comparison(horizons, "delay carried forward", (each) => [each.error_s, each.carried_error_s]),
    ["In the 80% range", (each) => percent(each.coverage), "number"],
    ["Outcomes", (each) => number(each.outcomes), "number soft wide"],
  ];
  return table(columns, horizons);
}

function operatorTable(horizons) {
  const columns = [
    ...comparison(horizons, "the operator", (each) => [each.error_beside_operator_s, each.operator_error_s]),
    ["Outcomes", (each) => number(each.operator_outcomes), "number soft wide"],
  ];
  return table(columns, horizons);
}

/** `errors(horizon)` gives ours and the rival's. */
function comparison(horizons, rival, errors) {
  const longest = Math.max(...horizons.flatMap(errors), 1);
  const error = (seconds, isRival) => measure(`${Math.round(seconds)} s`, seconds / longest, isRival > 0 && "baseline");
  const change = ([ours, theirs]) => theirs > 0 && `${signed(Math.round(100 * (ours / theirs - 1)))}%`;
  const key = (kind, name) => h("span.series", h("i", { class: kind }), name);
  return [
    ["Ahead", (each) => each.horizon.replace("-", "–").replace("not", "Not"), "strong tight"],
    [["Mean error", key("", "knockon"), key("baseline", rival)], (each) => errors(each).map(error), "half"],
    ["Change", (each) => change(errors(each)), "number strong wide"],
  ];
}
