// What became of each label just given: applied by the trainer, then learned by a model.

import { address } from "../core/api.js";
import { h } from "../core/dom.js";
import { feed } from "../core/feeds.js";
import { time } from "../core/format.js";
import { text } from "../parts/identity.js";
import { inspect } from "../parts/inspector.js";
import { steps } from "./queue-state.js";

const SHOWN = 6;

export function receipts(status) {
  const given = steps
    .filter((step) => step.label != null)
    .slice(-SHOWN)
    .reverse();
  const id = given.map((step) => step.suggestion.window.id);
  const kept = id.length ? (feed("receipts", address("labels", { id })).data?.labels ?? []) : [];
  const row = ({ suggestion: { window }, label, answer }) =>
    h(
      "li",
      h(
        "span.identity",
        h("a", { href: inspect(window) }, text(window.id)),
        h("strong", text(label)),
      ),
      stages(status, answer, kept.find((each) => each.window.id === window.id)?.learned),
    );
  return h(
    "section.receipts",
    h("h2", "Your labels"),
    given.length
      ? h("ol", given.map(row))
      : h(
          "p.quiet",
          "Each label that you give appears here, with when it was applied and when a model learned it.",
        ),
  );
}

function stages(status, answer, learned) {
  if (!answer) return h("span.stage", "Sending…");
  if (answer.reason) return h("span.wrong", `Rejected: ${answer.reason}`);
  return [
    h("span.stage.done", `Applied ${time(answer.ts)}`),
    learned
      ? h("span.stage.done", `Learned by model ${learned.model}, ${time(learned.at)}`)
      : h(
          "span.stage",
          status.pinned ? "Not learned while a model is pinned" : "Waiting for the next model…",
        ),
  ];
}
