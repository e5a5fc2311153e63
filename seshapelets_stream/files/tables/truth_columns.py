"""Recognises the columns that hold a data set's ground truth, which must not be learnt from."""

import re
from collections.abc import Iterable

from seshapelets_stream.files.numbers import as_integer_text, is_whole
from seshapelets_stream.files.tables.table import Table, normalise_name

_STATES = (
    "anomaly|anomalies|anomalous|abnormal|normal|normalattack|outlier|fault|faulty|failure|failed"
    "|defect|attack|groundtruth|truth|label|class|target"
)
_ENDINGS = "s?(?:flag|label|id|code|type|mode|class|name|number|no|state|status|indicator)?"
# Normalised names of a column that says which state each row is in, and so can be its label.
_STATE = re.compile(
    f"(?:is|has|true|machine)?(?:{_STATES}){_ENDINGS}|(?:machine|health)(?:status|state|condition)"
)
# And of one that marks single moments, or counts down to a failure.
_OTHER_TRUTH = re.compile(
    f"(?:is|has|true)?(?:changepoint|rul|remainingusefullife|timetofailure){_ENDINGS}"
)


def is_state_name(name: str) -> bool:
    """Return whether a name is like a label's, as `anomaly` and `fault_code` are."""
    return bool(_STATE.fullmatch(normalise_name(name)))


def is_other_truth_name(name: str) -> bool:
    """Return whether a name is that of change points or a remaining life."""
    return bool(_OTHER_TRUTH.fullmatch(normalise_name(name)))


def state_columns(table: Table, columns: Iterable[int]) -> list[int]:
    """Return those of `columns` that are named like a label, and hold text or whole numbers."""
    return [
        column
        for column in columns
        if _STATE.fullmatch(normalise_name(table.name(column)))
        and (table.kind(column) == "text" or all(map(is_whole, table.cells(column))))
    ]


def truth_columns(table: Table, columns: list[int]) -> list[int]:
    """Return those of `columns` that hold labels, change points or a remaining life."""
    states = set(state_columns(table, columns))
    return [
        column
        for column in columns
        if column in states or _OTHER_TRUTH.fullmatch(normalise_name(table.name(column)))
    ]


def binary_columns(table: Table, columns: Iterable[int]) -> list[int]:
    """Return those of `columns` whose first rows hold only 0 and 1, as a label's or a switch's."""
    return [each for each in columns if {*map(as_integer_text, table.cells(each))} <= {"0", "1"}]
