"""Guesses a topic's preset or --each, and lays its messages out as a table with a row an entry."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from seshapelets_stream.admin.detection import vocabulary as words
from seshapelets_stream.admin.detection.tags import find_pattern
from seshapelets_stream.decoding.entries import EntryPath
from seshapelets_stream.decoding.formats.senml import is_senml
from seshapelets_stream.decoding.formats.telegraf import metrics_in
from seshapelets_stream.decoding.presets import with_preset
from seshapelets_stream.decoding.settings import FieldSettings, Preset
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.fields import read_key
from seshapelets_stream.messages.record import Record

KEY, OWN = "@key", "@value"  # the columns of the record's key, and of an entry that is a bare value
_WILDCARD_NAMES = ("tag", "part", "item")
_MAX_ROWS = 20_000
_MAX_ROW_FIELDS = 5  # in an entry that is a list: a name, a time, and a value or three


@dataclass
class Table:
    """The entries of some messages. A column has None where an entry lacks its field."""

    columns: dict[str, list[Any]]  # by path, the entries' own first
    own: set[str]  # the paths that are in the entries themselves, and so may be values

    def __len__(self) -> int:
        return len(self.columns.get(KEY, ()))


def find_preset(documents: Sequence[Any], n_keys: int) -> Preset | None:
    """Return the preset that most of the messages fit. `n_keys` counts the records' keys."""
    found = Counter(map(_preset_of, documents)).most_common(1)[0][0]
    if found == "thingsboard" and n_keys > 1:
        # One name for all is a field's, not a device's.
        return (
            found
            if len({key for each in documents if _preset_of(each) for key in each}) > 1
            else None
        )
    return found


def _preset_of(document: Any) -> Preset | None:
    first = document[0] if isinstance(document, list) and document else document
    if not (isinstance(first, dict) and first):
        return None
    if isinstance(first.get("Payload"), dict) or str(first.get("MessageType")).startswith("ua-"):
        return "opcua"
    if _objects([first.get("Messages")]) and "Payload" in first["Messages"][0]:
        return "opcua"
    if (
        isinstance(payload := first.get("payload"), dict)
        and {"assetId", "values"} <= payload.keys()
    ):
        return "sitewise"
    if {"op", "after"} <= first.keys():
        return "debezium"
    lists = [_objects([each]) for each in first.values()]
    is_telemetry = all(each and isinstance(each[0].get("values"), dict) for each in lists)
    return "thingsboard" if is_telemetry and "ts" in lists[0][0] else None


def is_self_describing(documents: Sequence[Any]) -> bool:
    """Whether most messages are Telegraf's metrics or SenML, which need no paths."""
    return 2 * sum(bool(_metrics(each)) or is_senml_pack(each) for each in documents) > len(
        documents
    )


def is_senml_pack(document: Any) -> bool:
    return (
        bool(_objects([document])) and is_senml(document) and any("v" in each for each in document)
    )


def find_each(nodes: Sequence[Any], depth: int = 0, is_named: bool = False) -> str | None:
    """Return the path to the entries in these parsed messages, or None if each is one entry.

    `is_named` is whether an enclosing object names a machine. Numbered fields are then channels.
    """
    if depth >= len(_WILDCARD_NAMES):
        return None
    if 2 * sum(map(_are_rows, nodes)) > len(nodes):
        return "*"
    if 2 * sum(bool(_objects([each])) for each in nodes) > len(nodes):
        return _join("*", find_each(_objects(nodes), depth))
    children: dict[str, list[Any]] = defaultdict(list)
    for node in nodes:
        for key, child in node.items() if isinstance(node, dict) else ():
            children[str(key)].append(child)
    nested = {
        key: each
        for key, each in children.items()
        if _has_numbers(each[0])
        and (isinstance(each[0], dict) or _objects(each[:1]) or _are_rows(each[0]))
    }
    wildcard = f"{{{_WILDCARD_NAMES[depth]}}}"
    if len(nested) > 1 and len({_shape(each[0]) for each in nested.values()}) <= len(nested) / 2:
        entries = [child for each in nested.values() for child in each]
        return _join(wildcard, find_each(entries, depth + 1))
    plain = [key for key, each in children.items() if key not in nested and _has_numbers(each[0])]
    tags = [key for key in plain if not (words.TIME.search(key) or words.COUNTER.search(key))]
    is_named = is_named or any(map(words.MACHINE.fullmatch, children))
    if (words.are_alike(tags) and not (is_named or words.are_quantities(tags))) or find_pattern(
        tags, 2
    ):
        return wildcard
    paths = [(len(each), key, find_each(each, depth, is_named)) for key, each in nested.items()]
    found = [(n, _join(key, path)) for n, key, path in paths if path and not {*key} & {*"*{|"}]
    return max(found)[1] if found else None


def tabulate(pairs: Sequence[tuple[Any, Record]], fields: FieldSettings) -> Table:
    """Lay out the entries that these settings find in the parsed messages."""
    path, rows, own = EntryPath(with_preset(fields), ()), [], set[str]()
    for document, record in pairs:
        with suppress(InvalidMessage):
            outer = ({KEY: read_key(record.key or None)},)
            entries: list[tuple[Any, Any]]
            if fields.each or fields.preset:
                entries = path.entries(document, outer)[0]
                # Bare values beside objects describe the message, as its time does.
                entries = [each for each in entries if isinstance(each[0], dict)] or entries
            elif metrics := _metrics(document):
                entries = [
                    (m["fields"], (m.get("tags"), {"name": m["name"]}, *outer)) for m in metrics
                ]
            else:
                entries = [(each, outer) for each in _objects([document]) or [document]]
            for node, scopes in entries:
                row = dict(_leaves(node, "")) if isinstance(node, dict) else {OWN: node}
                if fields.each and isinstance(node, list) and _are_rows([node]):
                    row = {str(place): each for place, each in enumerate(node)}
                own.update(row)
                # The rest of a change event describes the database, and not the machine.
                for scope in outer if fields.preset == "debezium" else scopes:
                    if scope is not node:
                        row = row | {
                            k: v for k, v in _leaves(scope, "", fields.each) if k not in row
                        }
                rows.append(row)
        if len(rows) >= _MAX_ROWS:
            break
    counts = Counter(name for row in rows for name in row)
    names = [name for name, _ in counts.most_common(200)] + [KEY]
    order = [name for name in counts if name in names]
    return Table({name: [row.get(name) for row in rows] for name in order}, own)


def _leaves(node: object, path: str, each: str | None = None) -> Iterator[tuple[str, object]]:
    """Yield the dotted path and value of each leaf, but none that lies among the entries."""
    is_time = isinstance(node, dict) and not node.keys().isdisjoint(("seconds", "timeInSeconds"))
    if isinstance(node, dict) and not (is_time and path):
        # Beside a wildcard over a map, the objects are the other entries.
        for key, child in node.items():
            is_entry = (
                each and isinstance(child, dict | list) and (key in each.split(".") or "{" in each)
            )
            if key and not is_entry:
                yield from _leaves(child, f"{path}.{key}" if path else str(key), each)
    elif path and not _objects([node]):
        yield path, node.tolist() if hasattr(node, "tolist") else node


def _metrics(document: Any) -> list[Any] | None:
    return metrics_in(document if isinstance(document, dict) else {"metrics": document})


def _objects(nodes: Sequence[Any]) -> list[dict[Any, Any]]:
    """Return the items of those nodes that are lists of objects."""
    lists = [each for each in nodes if isinstance(each, list)]
    return [item for each in lists if all(isinstance(i, dict) for i in each) for item in each]


def _are_rows(node: Any) -> bool:
    """Whether a list holds entries as short lists that start with a time or a name."""
    rows = node[:20] if isinstance(node, list) else []
    return bool(rows) and all(
        isinstance(each, list)
        and 1 < len(each) <= _MAX_ROW_FIELDS
        and (isinstance(each[0], str) or (type(each[0]) in (int, float) and each[0] > 1e9))
        for each in rows
    )


def _has_numbers(node: Any) -> bool:
    if isinstance(node, dict | list):
        return any(map(_has_numbers, node.values() if isinstance(node, dict) else node[:20]))
    return not (node is None or isinstance(node, bool)) and any(
        map(str.isdigit, str(node)[:1] + str(node)[1:2] * str(node).startswith("-"))
    )


def _shape(node: Any) -> frozenset[Any]:
    if _are_rows(node):
        return frozenset(range(len(node[0])))
    return frozenset(node[0] if isinstance(node, list) else node)


def _join(step: str, rest: str | None) -> str:
    return f"{step}.{rest}" if rest else step
