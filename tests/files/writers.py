"""Saves windows in each format, with no code of the product's."""

import gzip
import io
import json

import numpy as np

START = np.datetime64("2026-03-14T00:00:00")


def joined(cells, delimiter=","):
    return delimiter.join(map(str, cells))


def ucr_2018(rows, labels):
    return [joined([label, *row], "\t") for row, label in zip(rows, labels, strict=True)]


def ucr_2015(rows, labels):
    return [line.replace("\t", ",") for line in ucr_2018(rows, labels)]


def ucr_text(rows, labels):
    pairs = zip(rows, labels, strict=True)
    return ["".join(f"{x:26.17e}" for x in [int(label), *row]) for row, label in pairs]


def ts(rows, labels):
    header = ["# A comment", "@problemName p", f"@ClassLabel TRUE {joined(set(labels), ' ')}"]
    return [*header, "@DATA", *(f"{joined(r)}:{x}" for r, x in zip(rows, labels, strict=True))]


def arff(rows, labels):
    return [
        *("% A comment", "@RELATION r"),
        *(f"@attribute att{n} numeric" for n in range(len(rows[0]))),
        *(f"@attribute target {{{joined(set(labels))}}}", "@data"),
        *(f"{joined(row)},'{label}'" for row, label in zip(rows, labels, strict=True)),
    ]


def wide(rows, labels):
    body = (joined([f"w{n}", labels[n], *row]) for n, row in enumerate(rows))
    return [joined(["id", "label", *(f"t{n}" for n in range(len(rows[0])))]), *body]


def pandas(rows, labels):
    body = (joined([n, *row, f"{labels[n]}.0"]) for n, row in enumerate(rows))
    return [joined(["", *range(len(rows[0])), "class"]), *body]


def long(rows, labels):
    points = ((value, label) for row, label in zip(rows, labels, strict=True) for value in row)
    body = (joined([START + n, "pump", *point]) for n, point in enumerate(points))
    return ["time,sensor,value,label", *body]


def jsonl(rows, labels):
    return [json.dumps({"values": r, "label": x}) for r, x in zip(rows, labels, strict=True)]


def npy(array, **options):
    np.save(file := io.BytesIO(), array, **options)
    return file.getvalue()


def text(lines):
    return "".join(f"{line}\n" for line in lines)


def every_format(rows, labels):
    """From a file's name to its bytes and the flags that it needs. Labels are whole numbers."""
    texts = {"a.tsv": ucr_2018, "a": ucr_2015, "a.txt": ucr_text, "a.ts": ts, "a.arff": arff}
    texts |= {"wide.csv": wide, "pandas.csv": pandas, "long.csv": long, "a.jsonl": jsonl}
    files = {name: text(write(rows, labels)).encode() for name, write in texts.items()}
    files["wide.csv.gz"] = gzip.compress(files["wide.csv"])
    files["a.npy"] = npy(np.column_stack([np.array(labels, float), rows]))
    flags = {"long.csv": {"window_size": len(rows[0])}, "a.npy": {"label_field": "1"}}
    return {name: (data, flags.get(name, {})) for name, data in files.items()}
