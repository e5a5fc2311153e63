// A table that scrolls sideways by itself on a narrow screen.

import { h } from "../core/dom.js";

export function table(columns, rows) {
  const head = columns.map((name) => (name ? h("th", { scope: "col" }, name) : h("td")));
  return h(".table", h("table", h("thead", h("tr", head)), h("tbody", rows)));
}
