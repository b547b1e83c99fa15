// A recommendation: what to do, why, what it should bring, and how long is left to do it.

import { h } from "../dom.js";
import { ADVICE_KINDS, clock, minutesBetween, number } from "../words.js";
import { empty, stationLink, trainLink } from "./basics.js";

/** A ratio never stands without whose costs it rests on. */
export const effect = (advice) =>
  [number(advice.expected_effect), advice.effect_unit, advice.details.costs].filter(Boolean).join(" ");

export function timeLeft(advice, network) {
  if (advice.kind === "policy") return "for the long term";
  if (advice.kind === "disruption") return "until it clears";
  const deadline = advice.details.act_by ?? advice.valid_until;
  const left = minutesBetween(network.clock, deadline);
  if (left <= 1) return "act now";
  return left < 60 ? `${left} min left` : `until ${clock(deadline)}`;
}

export function adviceList(recommendations, network, { brief = false } = {}) {
  if (!recommendations.length) return empty("No recommendation is open.");
  const item = (advice) =>
    h(
      "li",
      { key: advice.id },
      h("div.meta", h("span.kind", ADVICE_KINDS[advice.kind]), h("span.left", timeLeft(advice, network))),
      h("p.action", advice.action),
      !brief && h("p", !advice.details.as_of && `As of ${clock(advice.issued_at)}: `, advice.reason),
      !brief &&
        h(
          "p.facts",
          h("b", effect(advice)),
          advice.train_id && trainLink(advice),
          advice.station && stationLink(advice.station),
          h("span", `Raised at ${clock(advice.issued_at)}`),
        ),
    );
  return h("ul.advice", recommendations.map(item));
}
