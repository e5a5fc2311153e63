// The last records that could not be used, and why.

import { place } from "../core/api.js";
import { h } from "../core/dom.js";
import { feed } from "../core/feeds.js";
import { count, sentence, time } from "../core/format.js";
import { text } from "../parts/identity.js";
import { empty, heading, loading } from "../parts/notices.js";
import { table } from "../parts/table.js";

export function deadLetters() {
  const found = feed("dead letters", "dead-letters", { every: 4000 });
  if (!found.data) return loading(found);
  const letters = found.data.dead_letters;
  return [
    heading(
      "Dead letters",
      "The last records that could not be used. Their own bytes are on the dead letters’ topic: correct them, and send them again.",
    ),
    letters.length
      ? table(["When", "Key", "Reason", "The record begins"], letters.map(row))
      : empty(
          "No dead letters",
          "A record that cannot be read as a window would be listed here, with the reason.",
        ),
  ];
}

function row({ ts, source, key, reason, start, size }) {
  return h(
    "tr",
    h(
      "td",
      h(
        "span.stack",
        time(ts),
        source && h("small", { title: "Partition and offset" }, `from ${place(source)}`),
      ),
    ),
    h("td", key == null ? h("i.quiet", "none") : text(key)),
    h("td.prose", h("bdi", sentence(reason))),
    h(
      "td.prose",
      h("span.stack", start !== "" && h("code.excerpt", start), h("small", count(size, "byte"))),
    ),
  );
}
