import { adviceList } from "../parts/advice.js";
import { card, heading, pager, paging } from "../parts/basics.js";

export const section = "advice";
export const title = () => "Advice";
export const subscription = (params) => ({ view: ["recommendations"], ...paging(params) });

export function render({ recommendations, network }, params) {
  return [
    heading("Open recommendations", "The most urgent first. Each is withdrawn as soon as it no longer holds."),
    card({ kind: "full-advice" }, adviceList(recommendations.items, network)),
    pager(recommendations, "advice", params),
  ];
}
