import { adviceList } from "../parts/advice.js";
import { card, heading, pager, paging } from "../parts/basics.js";

export const section = "advice";
export const title = () => "Advice";
export const subscription = (params) => ({ view: ["recommendations"], ...paging(params) });

export function render({ recommendations, network }, params) {
  const { now = [], policy } = Object.groupBy(recommendations.items, ({ kind }) => (kind === "policy" ? kind : "now"));
  return [
    heading("Open recommendations", "The most urgent first. Each is withdrawn as soon as it no longer holds."),
    card({ kind: "full-advice" }, adviceList(now, network)),
    policy && card({ title: "Investments, for the planners", kind: "full-advice later" }, adviceList(policy, network)),
    pager(recommendations, "advice", params),
  ];
}
