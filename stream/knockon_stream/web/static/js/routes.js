// A view's URL is #/page?parameters. Names go in the parameters, so any name is safe.

export function currentRoute() {
  const [, page, query] = location.hash.match(/^#\/([a-z]*)\??(.*)$/) ?? [];
  return { page: page || "overview", params: new URLSearchParams(query) };
}

/** Empty values are left out, and a list becomes a repeated parameter. */
export function query(values) {
  const pairs = Object.entries(values).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  return new URLSearchParams(pairs.filter(([, value]) => value));
}

export function link(page, values = {}) {
  const params = String(query({ network: currentRoute().params.get("network"), ...values }));
  return `#/${page === "overview" ? "" : page}${params && `?${params}`}`;
}

export const trainUrl = ({ train_id, service_date }) => link("train", { train_id, service_date });
export const stationUrl = (station, event) => link("station", { station, event });
export const runKey = (run) => `${run.service_date} ${run.train_id}`;
export const incidentUrl = ({ id }) => link("incident", { id });
