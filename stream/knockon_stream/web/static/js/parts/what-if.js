// Trying a hold, a blockage or a cancellation and, where the service allows it, telling it for real.

import { h } from "../dom.js";
import { currentRoute, query, runKey } from "../routes.js";
import { clock, count, minutes, percent, placeName, signed, wholeMinutes } from "../words.js";
import { card, trainLink } from "./basics.js";

const MINUTES = [5, 10, 15, 20, 30, 45, 60, 90, 120];
const TRAINS_SHOWN = 8;

/** The last question on this page: its `messages` and `words`, and then its `answer` or `refusal`. */
let asked = {};
addEventListener("hashchange", () => (asked = {}));

/** For a chart to draw. */
export const triedTrains = () => (asked.answer && !asked.told ? asked.answer.trains : []);

export function whatIfTrain({ train, stops }, views) {
  const ahead = stops.filter((stop) => stop.departure && !stop.departure.actual && !stop.departure.cancelled);
  const from = ahead.filter((stop, index) => !stop.reached || !ahead[index + 1]?.reached);
  if (!from.length || !["planned", "running", "lost"].includes(train.status)) return null;
  const run = { service_date: train.service_date, train_id: train.train_id };
  const ask = (form, action) => {
    const stop = from.find((each) => each.stop_sequence === Number(form.get("stop")));
    if (action === "cancel") {
      const isWhole = stop === stops[0];
      const stop_sequences = isWhole ? null : stops.slice(stops.indexOf(stop) + 1).map((each) => each.stop_sequence);
      const words = `${train.train_id} is cancelled${isWhole ? "" : ` beyond ${stop.station}`}`;
      return [words, { type: "cancellation", ...run, stop_sequences }];
    }
    const leaves = [stop.departure.predicted ?? stop.departure.scheduled, views.network.clock];
    const until = later(Date.parse(leaves[0]) > Date.parse(leaves[1]) ? leaves[0] : leaves[1], form.get("minutes"));
    const hold = { type: "hold", ...run, stop_sequence: stop.stop_sequence, event: "departure", until };
    return [`${train.train_id} is held at ${stop.station} until ${clock(until)}`, hold];
  };
  const option = (stop) => h("option", { key: stop.stop_sequence, value: stop.stop_sequence }, stop.station);
  const holds = views.restrictions.holds.filter((hold) => runKey(hold) === runKey(train));
  const stationOf = (hold) => stops.find((stop) => stop.stop_sequence === hold.stop_sequence)?.station;
  const onItsWay = ({ station, to_station }) =>
    [station, to_station ?? station].every((name) => stops.some((stop) => stop.station === name));
  return panel(
    ask,
    [
      h("select", { name: "stop", "aria-label": "At" }, from.map(option)),
      duration(),
      h("button", { name: "hold" }, "Hold"),
      h("button", { name: "cancel" }, "Cancel from there"),
    ],
    [
      ...holds.map((hold) => [`Held at ${stationOf(hold)}`, hold]),
      ...views.restrictions.blockages.filter(onItsWay).map(blocked),
    ],
    views,
  );
}

export function whatIfBlocked({ station, to_station }, views) {
  const ask = (form) => {
    const until = later(views.network.clock, form.get("minutes"));
    const words = `${placeName({ station, to_station })} is blocked until ${clock(until)}`;
    return [words, { type: "blockage", station, to_station, until }];
  };
  const here = views.restrictions.blockages.filter((each) => [station, to_station].includes(each.station));
  return panel(ask, [h("span", "It is blocked for another"), duration(), h("button", "Try")], here.map(blocked), views);
}

const blocked = (blockage) => [`${placeName(blockage)} is blocked`, blockage];

function duration() {
  const option = (each) => h("option", { value: each, selected: each === 15 }, `${each} min`);
  return h("select", { name: "minutes", "aria-label": "For" }, MINUTES.map(option));
}

/** In the same offset, so that its digits are still the railway's time. */
function later(time, minutes) {
  const digits = new Date(Date.parse(`${time.slice(0, 16)}Z`) + minutes * 60_000).toJSON().slice(0, 19);
  return digits + time.slice(19);
}

/** `ask(form, button)` gives the words and the message. `inForce` has the same for what has been told already. */
function panel(ask, fields, inForce, { status, network }) {
  const onsubmit = (event) => {
    event.preventDefault();
    post("what-if", ...ask(new FormData(event.target), event.submitter?.name));
  };
  const standing = ([words, message]) => {
    const onclick = () => post("what-if", `${words} no longer`, { ...message, until: network.clock });
    return h("li", `${words} until ${clock(message.until)}. `, h("button", { onclick }, "Try lifting it"));
  };
  return card(
    { title: "What if", kind: "what-if" },
    inForce.length > 0 && h("ul.in-force", inForce.map(standing)),
    h("form", { onsubmit }, fields),
    h("div", { role: "status" }, result(status)),
  );
}

async function post(route, words, message) {
  const question = (asked = { words, message, told: route === "tell" });
  dispatchEvent(new Event("redraw"));
  const request = { method: "POST", headers: { "Content-Type": "application/json" } };
  try {
    const url = `api/${route}?${query({ network: currentRoute().params.get("network") })}`;
    const response = await fetch(url, { ...request, body: JSON.stringify({ messages: [message] }) });
    const body = await response.json();
    Object.assign(question, response.ok ? { answer: body } : { refusal: body.detail });
  } catch {
    question.refusal = "The service did not answer.";
  }
  dispatchEvent(new Event("redraw"));
}

function result({ can_tell }) {
  const { words, message, answer, refusal, told } = asked;
  if (!message) return h("p.note", "It is tried on a copy, and changes nothing.");
  if (refusal) return h("p.refusal", refusal);
  if (!answer) return h("p.note", "Working it out…");
  if (told) return h("p", h("b", "Told: "), `${words}.`);
  const lost = (each) =>
    h("li", `${each.from_train_id} to ${each.to_train_id} at ${each.station} would probably be missed.`);
  const unlisted = answer.trains.length - TRAINS_SHOWN;
  return [
    h(
      "p",
      `If ${words}: `,
      h("b", `${signed(answer.minutes)} min in all`),
      `, ${answer.knock_on_minutes} of them knock-on. As of ${clock(answer.clock)}.`,
    ),
    h("ul.hits", answer.trains.slice(0, TRAINS_SHOWN).map(affected)),
    unlisted > 0 && h("p.note", `And ${count(unlisted, "more train")}.`),
    h("ul", answer.connections_lost.map(lost)),
    can_tell && h("button.tell", { onclick: () => post("tell", words, message) }, "Tell it for real"),
  ];
}

function affected(train) {
  const { how, station, added_s, possibly_added_s, probability, events } = train;
  const end = events.findLast((event) => event.as_is && event.what_if);
  const isLikely = wholeMinutes(added_s) !== 0;
  const effect =
    { cancelled: "Cancelled", no_set: "No set" }[how] ??
    (isLikely ? `${signed(wholeMinutes(added_s))} min` : `up to ${minutes(possibly_added_s)}`);
  const times = end && `${end.station} ${clock(end.what_if.predicted)}, not ${clock(end.as_is.predicted)}`;
  return h(
    "li",
    { key: runKey(train) },
    h(
      "span",
      trainLink(train),
      ` at ${station}`,
      h(
        "small",
        [probability < 1 ? `${percent(probability)} likely` : "Certain", isLikely && times].filter(Boolean).join(" · "),
      ),
    ),
    h("b", effect),
  );
}
