"""Works out which columns of a long table hold what, from the flags, the names and the cells."""

import re
from dataclasses import replace

from seshapelets_stream.decoding.settings import FieldSettings, split_names
from seshapelets_stream.files.numbers import is_missing, is_number
from seshapelets_stream.files.tables.row_filter import RowFilter, check_settings, required_column
from seshapelets_stream.files.tables.table import LABELS, SENSORS, VALUES, Table, normalise_name
from seshapelets_stream.files.tables.time_columns import TimeColumns, rises
from seshapelets_stream.files.tables.truth_columns import (
    binary_columns,
    state_columns,
    truth_columns,
)
from seshapelets_stream.messages.errors import short_repr
from seshapelets_stream.messages.limits import MAX_CHANNELS

Signal = tuple[str, str]  # a row's sensor, and the channel that the row names, if it does

# Columns with these normalised names number the rows, so they are not taken for channels.
_ROW_COUNTER_NAMES = ("", "id", "index", "row", "no", "unnamed0")
_QUALITY_NAMES = ("quality", "qualitycode", "opcquality", "statuscode")  # nor are these
_MAX_SHOWN_COLUMNS = 16  # whose first cells an error shows; more are likely to be a window


class LongLayout:
    """The columns of a log, from 0. The constructor notes its guesses, and raises FileParseError.

    `channels` has the column of each value by its name, which is empty if there is only one.
    `tagged` is whether each row names its channel, by --channel-field or --tag-pattern.
    """

    def __init__(self, table: Table) -> None:
        check_settings(table, is_log=True)
        _check_commas(table)
        self.table, self.times, self.filter = table, TimeColumns(table), RowFilter(table)
        file, fields = table.source.settings.file, table.source.settings.fields
        self.tagged = bool(fields.channel_field) or "{channel}" in (fields.tag_pattern or "")
        self.channel, self.quality = (
            None if given is None else required_column(table, given, flag)
            for given, flag in (
                (fields.channel_field, "--channel-field"),
                (fields.quality_field, "--quality-field"),
            )
        )
        self.label = table.column(file.label_field, LABELS, "--label-field")
        given = self._given_values(fields)
        claimed = {self.label, self.channel, self.quality, *self.times.columns, *given}
        free = [column for column in range(table.width) if column not in claimed]
        truth = truth_columns(table, free)
        guessable = [each for each in free if each not in (*truth, *self.filter.constant)]
        self.sensor = _sensor_columns(table, guessable, {self.channel})
        free = [column for column in free if column not in self.sensor]
        if self.label is None and file.label_field is None:
            self.label = _guess_label(table, free)
        values = given or _guess_values(table, [each for each in guessable if each in free])
        filled = not self.tagged and table.name(values[0]) in table.source.settings.cut.fills
        self.channels = {table.name(each) if values[1:] or filled else "": each for each in values}
        if len(self.channels) < len(values):
            raise table.error("two columns of readings have one name")
        self.unused = [each for each in free if each not in (*values, self.label)]
        if not given:
            self._note_unused(truth)
        self.unused = [each for each in self.unused if each not in truth]
        self._check_names(fields)

    @property
    def fields(self) -> FieldSettings:
        """The settings for the windower, with the channels that every window must have."""
        given = self.table.source.settings.fields
        if self.tagged:
            return given
        # A name in the header may hold a comma, which a flag would take for two names.
        plain = all(self.channels) and not any("," in name for name in self.channels)
        return replace(given, values_field=tuple(self.channels) if plain else (), channel_names=())

    def _given_values(self, fields: FieldSettings) -> list[int]:
        """Return the columns that --values-field names, or that --channel-names picks."""
        table = self.table
        found = (table.column(name, (), "--values-field") for name in fields.channels)
        columns = [column for column in found if column is not None]
        if self.tagged or not fields.channel_names:
            return columns
        names = split_names(fields.channel_names)
        picked = [required_column(table, name, "--channel-names") for name in names]
        if columns and not set(picked) <= set(columns):
            raise table.error(f"--channel-names: --values-field gives only {table.names(columns)}")
        return picked

    def _note_unused(self, truth: list[int]) -> None:
        table, note = self.table, self.table.source.note
        unused = [each for each in self.unused if each not in self.filter.columns]
        if answers := [each for each in unused if each in truth]:
            note(
                f"has ground truth, by the name, in {table.names(answers)}, which is not used; "
                "see --label-field and --values-field"
            )
        if others := [x for x in unused if x not in truth and (table.header or table.cells(x))]:
            has_quality = any(normalise_name(table.name(x)) in _QUALITY_NAMES for x in others)
            hint = "; see --quality-field" if has_quality and self.quality is None else ""
            note(f"has columns that are not used: {table.names(others)}{hint}")

    def _check_names(self, fields: FieldSettings) -> None:
        """Raise FileParseError for a setting that needs a column or a channel which is absent."""
        table, cut = self.table, self.table.source.settings.cut
        if fields.tag_pattern and not self.sensor and self.channel is None:
            raise table.error("--tag-pattern splits the names in a column; pass --sensor-field")
        if cut.interval and not self.times.columns:
            raise table.error("--interval needs a column of times; pass --ts-field")
        known = split_names(fields.channel_names) if self.tagged else tuple(self.channels)
        for name in cut.fills:
            if name is not None and known and name not in known:
                listed = ", ".join(map(short_repr, known))
                advice = (
                    f"the channels are {listed}"
                    if any(known)
                    else "give the column's name, or none"
                )
                raise table.error(f"--fill: there is no channel {short_repr(name)}; {advice}")


def _check_commas(table: Table) -> None:
    """Raise FileParseError if the commas could be either delimiters or decimal marks.

    One column of numbers such as 12,5 looks like two columns of whole numbers.
    """
    file, fields = table.source.settings.file, table.source.settings.fields
    specified = file.delimiter or file.label_field or fields.ts_field or fields.sensor_field
    if specified or table.delimiter != "," or len(table.header or ()) > 1:
        return
    rows = [",".join(cells) for cells in table.sample]
    if any("," in row for row in rows) and all(is_number(x) or is_missing(x) for x in rows):
        raise table.error(
            "the commas may be decimal marks; pass --delimiter semicolon if there is one column, "
            "or --delimiter comma if there are more"
        )


def _sensor_columns(table: Table, free: list[int], claimed: set[int | None]) -> list[int]:
    """Return the columns that together name a row's sensor, which may be none.

    With no flag or usual name, it guesses among the `free` columns: one of text, or else one whose
    name ends in 'id' and whose values repeat.
    """
    if given := table.source.settings.fields.sensor_field:
        names = [given] if given in (table.header or ()) else re.split(r",(?! )", given)
        found = (table.column(name, (), "--sensor-field") for name in names)
        return [column for column in found if column is not None]
    if (
        named := table.column(None, SENSORS, "--sensor-field")
    ) is not None and named not in claimed:
        return [named]
    likely = [column for column in free if table.kind(column) == "text"] or [
        column
        for column in free
        if normalise_name(table.name(column)).endswith("id") and has_duplicates(table.cells(column))
    ]
    if len(likely) > 1:
        raise table.error(
            f"any of {table.names(likely)} may name the sensor; pass --sensor-field with one, "
            "or with none"
        )
    if likely:
        table.source.note(f"has its sensors in {table.names(likely)}; see --sensor-field")
    return likely


def _guess_label(table: Table, free: list[int]) -> int | None:
    """Return the first `free` column with a name such as 'anomaly' or 'fault', if there is one."""
    if not (found := state_columns(table, free)):
        return None
    table.source.note(f"has its labels in {table.names(found[:1])}; see --label-field")
    return found[0]


def _guess_values(table: Table, free: list[int]) -> list[int]:
    """Return the column with a usual name, or else each `free` one that holds measurements."""
    if (named := table.column(None, VALUES, "--values-field")) is not None:
        return [named]
    others = (*_ROW_COUNTER_NAMES, *_QUALITY_NAMES)
    columns = [
        column
        for column in free
        if table.kind(column) == "number"
        and not (table.header and normalise_name(table.header[column]) in others)
    ]
    if not 0 < len(columns) <= (MAX_CHANNELS if table.header else 1):
        starts = ", ".join(f"{each + 1}: {table.cells(each)[0][:20]}" for each in columns)
        shown = (
            f" ({starts})" if not table.header and 0 < len(columns) <= _MAX_SHOWN_COLUMNS else ""
        )
        raise table.error(
            f"{len(columns)} columns have numbers{shown}; name the readings' with --values-field, "
            "or leave out --window-size if each row is a window"
        )
    if len(columns) > 1:
        table.source.note(f"has the channels {table.names(columns)}; see --values-field")
        if binary := binary_columns(table, columns):
            table.source.note(
                f"starts with only 0 or 1 in {table.names(binary)}; "
                "if that is ground truth, pass --label-field, or leave it out of --values-field"
            )
        if rising := [each for each in columns if rises(table, each)]:
            table.source.note(
                f"starts with values that only rise in {table.names(rising)}; "
                "if that is a time or a counter, pass --ts-field, or leave it out of --values-field"
            )
    return columns


def has_duplicates(cells: list[str]) -> bool:
    """Whether any cell occurs twice."""
    return len(set(cells)) < len(cells)
