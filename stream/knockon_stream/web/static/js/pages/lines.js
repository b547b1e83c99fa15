import { h } from "../dom.js";
import { lineView } from "../parts/line-view.js";

export const section = "lines";
export const title = () => "Lines";
export const subscription = (params) => ({ view: ["line", "lines"], through: params.getAll("through") });

export function render({ line, lines }) {
  return [h("h1.unseen", "Lines"), h("div.fills", lineView({ line, lines, page: "lines" }))];
}
