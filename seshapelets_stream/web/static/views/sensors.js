// Each sensor's clusters over time, as a lane.

import { address } from "../core/api.js";
import { h } from "../core/dom.js";
import { feed } from "../core/feeds.js";
import { count, time } from "../core/format.js";
import { link, route } from "../core/route.js";
import { clusterSelect, search, span, spanChoice, spanName } from "../parts/fields.js";
import { nameOf, serves, text, tint } from "../parts/identity.js";
import { empty, heading, loading, noModel } from "../parts/notices.js";

const FEWEST_SLOTS = 12;

export function sensors(status) {
  if (status.model == null) return noModel(status);
  const { search: wanted, cluster } = route();
  const found = feed("sensors", address("sensors", { span: span(), search: wanted, cluster }));
  const { data } = found;
  return [
    heading(
      "Sensors",
      "The cluster of each sensor’s latest window, over time. A triangle marks novel windows.",
      spanChoice(),
    ),
    h(".filters", clusterSelect(status), search("Sensor", "search")),
    !data
      ? loading(found)
      : data.sensors.length
        ? lanes(status, data, data.sensors)
        : nothing(wanted || cluster),
    data?.total > data?.sensors.length &&
      h(
        "p.note",
        `Showing ${data.sensors.length} of ${count(data.total, "sensor")}, those in unnamed clusters first. Search for any other.`,
      ),
    data?.crowded &&
      h(
        "p.note",
        "There are more sensors than a worker follows. Search for one by its full name, and it is followed from then on.",
      ),
  ];
}

/** One sensor's lane, for above its windows. */
export function lanesOf(status, sensor) {
  const { data } = feed("lane", address("sensors", { span: span(), search: sensor }));
  const own = data?.sensors.filter((each) => each.sensor === sensor);
  return own?.length ? lanes(status, data, own) : null;
}

function lanes(status, { start, step }, listed) {
  const slots = listed[0].clusters.length;
  const first = Math.min(
    slots - FEWEST_SLOTS,
    ...listed.map((each) => each.clusters.findIndex((id) => id != null)),
  );
  const moment = (slot) => time(start + slot * step);
  const columns = (from, to) => ({ "--from": from - first + 1, "--to": to - first + 1 });
  const run = ({ cluster, from, to }) => {
    const name = nameOf(status, cluster);
    const kind = serves(status, cluster)?.label == null && name.toLowerCase();
    const title = `Cluster ${cluster}, ${name}: ${moment(from)} to ${moment(to)}`;
    return h(
      "span.run",
      { ...tint(cluster), ...columns(from, to), class: kind, title },
      h("b", cluster),
      h("bdi.name", name),
    );
  };
  const lane = ({ sensor, clusters, novel }) =>
    h(
      "li",
      { key: JSON.stringify(sensor) },
      sensor
        ? h("a", { href: link("windows", { sensor }) }, text(sensor))
        : h("i.quiet", "No sensor"),
      h(
        ".lane",
        runs(clusters).map(run),
        novel.map((slot) =>
          h("span.novel", {
            ...columns(slot, slot + 1),
            title: `Novel windows at ${moment(slot)}`,
          }),
        ),
      ),
    );
  const axis = h(
    "li.axis",
    h("span"),
    h(
      "div",
      [first, (first + slots) / 2].map((slot) => h("span", moment(slot))),
      h("span", "now"),
    ),
  );
  return h("ol.lanes", { "--slots": slots - first }, axis, listed.map(lane));
}

function runs(clusters) {
  const found = [];
  clusters.forEach((cluster, slot) => {
    if (slot && cluster === clusters[slot - 1]) found.at(-1).to++;
    else found.push({ cluster, from: slot, to: slot + 1 });
  });
  return found.filter((each) => each.cluster != null);
}

const nothing = (filtered) =>
  empty(
    filtered ? "No sensor matches" : `No windows in the last ${spanName()}`,
    "Try a longer period. A worker knows the sensors of its own partitions, from when it started.",
  );
