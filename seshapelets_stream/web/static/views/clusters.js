// Every cluster as a card, and the map beside them.

import { address } from "../core/api.js";
import { h } from "../core/dom.js";
import { feed } from "../core/feeds.js";
import { route } from "../core/route.js";
import { select, span, spanChoice } from "../parts/fields.js";
import { heading, loading, noModel } from "../parts/notices.js";
import { extent, inTime, sharedScale } from "../parts/plot.js";
import { card } from "./cluster-card.js";
import { map } from "./cluster-map.js";

export function clusters(status) {
  if (status.model == null) return noModel(status);
  const found = feed("clusters", address("clusters", { channel: route().channel }));
  const activity = feed("activity", address("activity", { span: span() })).data;
  const points = feed("map", "map", { every: 5000 }).data?.points;
  if (!found.data) return loading(found);
  const { clusters, channels } = found.data;
  const urgency = (each) => 2 * each.new + (each.label == null);
  const ordered = [...clusters].sort((a, b) => urgency(b) - urgency(a) || a.cluster - b.cluster);
  const scales = scalesOf(clusters);
  const options = [
    ["", "Channel: the shapelet’s"],
    ...channels.map((name, at) => [at, `Channel: ${name}`]),
  ];
  return [
    heading(
      "Clusters",
      legend(),
      channels.length > 1 && select("Channel", "channel", options),
      spanChoice(),
    ),
    h(
      ".overview",
      { class: clusters.length > 8 ? "many" : clusters.length < 3 && "few" },
      h(
        ".cards",
        ordered.map((each) => card(status, found.data, each, activity, scales.get(each))),
      ),
      map(status, points),
    ),
  ];
}

function legend() {
  const entries = {
    lead: "Typical windows",
    band: "80% of the cluster",
    shapelet: "Shapelet, on its match",
  };
  return Object.entries(entries).map(([kind, words]) =>
    h("span.legend", h("span.key", { class: kind }), words),
  );
}

function scalesOf(clusters) {
  const drawn = clusters.filter((each) => each.plots.length);
  const own = drawn.map(({ plots: [plot], marker }) =>
    extent(
      plot.typical,
      plot.low,
      plot.high,
      (marker.channel === plot.channel && inTime(marker)?.y) || [],
    ),
  );
  const alike = (each) =>
    own.filter((_, at) => drawn[at].plots[0].channel === each.plots[0].channel);
  return new Map(drawn.map((each, at) => [each, sharedScale(own[at], alike(each))]));
}
