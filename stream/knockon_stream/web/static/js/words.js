// Times, durations and codes in a controller's words.

/** The API's times carry the railway's offset, so their digits are its local time wherever the browser is. */
export const clock = (time) => time.slice(11, 16);

/** The time as reported, or as the boards show it. What is called on time is shown at its due minute. */
export function shownTime({ scheduled, actual, display, delay_minutes }) {
  return display ?? (delay_minutes ? actual : scheduled);
}

/** The delay that goes with `shownTime`. */
export const shownDelay = (timing) => timing.display_delay_minutes ?? timing.delay_minutes;

export function calendarDay(time) {
  const format = { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" };
  return new Date(time.slice(0, 10)).toLocaleDateString("en-GB", format);
}

export const wholeMinutes = (seconds) => Math.trunc(seconds / 60);
export const minutes = (seconds) => `${wholeMinutes(seconds)} min`;
export const signed = (number) => `${number < 0 ? "−" : "+"}${Math.abs(number)}`;
export const percent = (share) => `${Math.round(share * 100)}%`;
export const number = (value) => value.toLocaleString("en-GB", { maximumFractionDigits: Math.abs(value) < 10 ? 1 : 0 });
export const count = (many, thing) => `${number(many)} ${thing}${many === 1 ? "" : "s"}`;

export function duration(seconds) {
  const whole = Math.round(Math.abs(seconds));
  if (whole < 60) return `${whole} s`;
  return whole % 60 ? `${minutes(whole)} ${whole % 60} s` : minutes(whole);
}

export function lateBy(minutes) {
  return minutes ? `${Math.abs(minutes)} min ${minutes < 0 ? "early" : "late"}` : "on time";
}

/** As a reader would work it out from the two clock times. */
export const minutesBetween = (from, to) => Math.floor(Date.parse(to) / 60000) - Math.floor(Date.parse(from) / 60000);

/** The age of a report. */
export function ago(time, network) {
  const age = minutesBetween(time, network.clock);
  return age > 0 ? `${age} min ago` : "just now";
}

/** A forecast is never quite certain. */
export const chance = (share) => (share < 0.01 ? "<1%" : share > 0.99 ? ">99%" : percent(share));

export const placeName = ({ station, to_station }) => (to_station ? `${station} – ${to_station}` : station);

export function incidentName(incident) {
  const { train_id, station } = incident;
  return train_id ? `${train_id} lost time at ${station}` : `Disruption: ${placeName(incident)}`;
}

export const DELAY_TYPES = {
  none: ["No delay", "At its last report it was less than a minute late."],
  primary: ["Primary", "It lost the time itself, with no late train seen in its way."],
  vertical: ["Carried", "It is carrying a delay from earlier in its run (vertical propagation)."],
  horizontal: ["Knock-on", "Another train held it up (horizontal propagation)."],
  both: ["Carried and knock-on", "It was late already, and another train held it up further."],
};

const STATUSES = {
  planned: "Not started",
  running: "Running",
  finished: "Arrived",
  cancelled: "Cancelled",
  lost: "No reports",
};

/** A train that the feed has not spoken of may or may not have run. */
export function statusName(train) {
  return train.timetabled ? "Timetabled" : isPresumedIn(train) ? "Probably in" : STATUSES[train.status];
}

/** It is taken to have finished, but its arrival was never reported. */
export const isPresumedIn = ({ status, end }) => status === "finished" && !end?.actual;

export const WAYS = { following: "following", turnaround: "same set", crossing: "crossing", connection: "connection" };

/** How a train was held. */
export const HELD = {
  following: "followed a late train",
  turnaround: "waited for its set",
  crossing: "waited to cross",
  connection: "was held for a connection",
};

export const ADVICE_KINDS = {
  hold: "Hold",
  reorder: "Reorder",
  turnaround: "Turnaround",
  late_start: "Late start",
  disruption: "Disruption",
  headway_plan: "Headway plan",
  policy: "Policy",
};
