// The history of refreshes, and rollback.

import { busy, command } from "../core/commands.js";
import { h } from "../core/dom.js";
import { feed } from "../core/feeds.js";
import { count, sentence, time } from "../core/format.js";
import { tag } from "../parts/identity.js";
import { heading, loading, noModel } from "../parts/notices.js";
import { table } from "../parts/table.js";

const TRIGGERS = {
  first: "The first windows arrived",
  command: "Someone asked for a refresh",
  labels: "The labels changed",
  settings: "The settings changed",
  channels: "Most windows had other channels",
  drift: "The stream drifted",
  follow_up: "More windows came since the last model",
  growth: "The sample grew",
  interval: "The refresh interval passed",
  import: "It was imported",
};

export function models(status) {
  const found = feed("models", "models");
  if (!found.data) return loading(found);
  if (!found.data.history.length) return noModel(status);
  const refresh = () =>
    command({ op: "refresh" }, { key: "refresh", done: "A new model is being fitted." });
  const disabled = status.pinned || status.refreshing || busy("refresh");
  return [
    heading(
      "Models",
      "Each refresh, and why it ran. Rolling back pins a model: it serves until you unpin it.",
      h(
        "button",
        { onclick: refresh, disabled },
        status.refreshing ? "Refreshing…" : "Refresh now",
      ),
    ),
    status.resampled > 0 &&
      h(
        "p",
        tag("warn", "Other lengths"),
        ` The model resamples ${count(status.resampled, "labelled or sampled window")} to its`,
        ` ${status.points} points, which shifts frequencies. If the sampling rate is the same, use `,
        h("code", "--lengths keep"),
        ".",
      ),
    table(
      ["Model", "When", "Why", "Result", ""],
      found.data.history.map((each) => row(found.data, each)),
    ),
  ];
}

function row(
  { serving, pinned },
  { ts, outcome, trigger, seconds, reason, model, kept, clusters, labels, sample },
) {
  const serves = model != null && model === serving;
  const pin = () =>
    command(
      { op: "pin", model },
      { key: "pin", done: `Model ${model} serves until you unpin it.` },
    );
  const made = () =>
    `${count(clusters, "cluster")} from ${count(labels, "label")} and ${count(sample, "window")}`;
  const action = serves ? "Pin" : model < serving ? "Roll back" : "Switch to";
  return h(
    "tr",
    { key: `${ts} ${model}` },
    h(
      "td",
      h(
        "span.identity",
        model != null && h("strong", model),
        serves && tag("good", pinned ? "Pinned" : "Serving"),
        outcome !== "accepted" && tag(outcome === "failed" ? "bad" : "warn", sentence(outcome)),
      ),
    ),
    h(
      "td",
      h("span.stack", time(ts), seconds != null && h("small", `took ${seconds.toFixed(1)} s`)),
    ),
    h("td", TRIGGERS[trigger] ?? trigger),
    h("td.prose", model != null && h("p", made()), reason != null && h("p", sentence(reason))),
    h(
      "td.actions",
      kept &&
        !(serves && pinned) &&
        h(
          "button",
          { onclick: pin, disabled: busy("pin"), "aria-label": `${action}: model ${model}` },
          action,
        ),
      model != null && !kept && h("small", "no longer kept"),
    ),
  );
}
