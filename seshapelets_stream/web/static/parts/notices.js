// What stands in for a view that has nothing to show yet, and says what to do next.

import { h } from "../core/dom.js";
import { sentence } from "../core/format.js";

export const empty = (heading, ...advice) => h(".empty", h("h2", heading), h("p", advice));

export function loading({ error }) {
  if (error) return empty("This could not be loaded", `${sentence(error)}. The page keeps trying.`);
  return h(".loading", { role: "status" }, "Loading…");
}

export function noModel(status) {
  if (status.sample) {
    return empty(
      "Fitting the first model",
      "Windows have arrived, and wait in Kafka until it is ready. That takes seconds, or a minute on a new machine.",
    );
  }
  return empty(
    "Waiting for windows",
    ["Send JSON such as ", h("code", '{"sensor": "pump-3", "values": [0.1, 0.3, …]}')],
    [" to the topic ", h("code", status.windows_topic), ", or play a file with "],
    [
      h("code", `seshapelets send FILE --name ${status.name}`),
      ". The first model needs no labels.",
    ],
  );
}

export const heading = (title, explanation, ...tools) =>
  h(".heading", h("div", h("h1", title), h("p.quiet", explanation)), h(".tools", tools));
