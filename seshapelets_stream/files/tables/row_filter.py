"""Applies --where to a table's rows, and refuses the settings that have no meaning for it."""

from seshapelets_stream.config import flag
from seshapelets_stream.decoding.quality import as_word
from seshapelets_stream.decoding.settings import changed
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.numbers import as_integer_text
from seshapelets_stream.files.tables.table import Table

_ONLY_FOR_MESSAGES = ("each", "preset", "sample_type", "decimal_scale")
_ONLY_FOR_LOGS = ("channel_field", "tag_pattern", "quality_field")


def check_settings(table: Table, is_log: bool) -> None:
    """Raise UserError for a field setting that this kind of table cannot follow."""
    name, given = table.source.name, changed(table.source.settings.fields)
    for setting in given:
        if setting in _ONLY_FOR_MESSAGES:
            raise UserError(f"{flag(setting)} is for messages, but {name} is a table")
        if setting in _ONLY_FOR_LOGS and not is_log:
            raise UserError(
                f"{flag(setting)} is for a log with one reading a row; "
                f"pass --window-size N if {name} is one"
            )
    if is_log and "id_field" in given:
        table.source.note("is a log, whose windows are named by sensor and time, not --id-field")
    if "sensor_timeout" in changed(table.source.settings.cut):
        table.source.note("is read without --sensor-timeout, which is for a topic; see --max-gap")


def required_column(table: Table, given: str, flag: str) -> int:
    """Return the column that a flag names. Raises FileParseError if there is none."""
    if (column := table.column(given, (), flag)) is None:
        raise table.error(f"{flag} needs a column, by name or number")
    return column


class RowFilter:
    """The conditions of --where, and a count of the rows that they or other settings leave out."""

    def __init__(self, table: Table) -> None:
        self._table, conditions = table, table.source.settings.fields.conditions
        self.columns = [required_column(table, name, "--where") for name, _, _ in conditions]
        self._tests = [(wanted, set(map(_word, values))) for _, wanted, values in conditions]
        # The columns that have one value in every row that passes, and so name or measure nothing.
        pairs = zip(self.columns, self._tests, strict=True)
        self.constant = [column for column, (wanted, values) in pairs if wanted and len(values) < 2]
        self.left_out = 0

    def passes(self, *cells: str) -> bool:
        """Whether a row is wanted, by its cells in `columns`."""
        pairs = zip(cells, self._tests, strict=True)
        return all((_word(cell) in values) == wanted for cell, (wanted, values) in pairs)

    def report(self, any_kept: bool) -> None:
        """Say how many rows were left out. Raises UserError if all were."""
        source = self._table.source
        given = changed(source.settings.fields)
        settings = ("where", "sensors", "channel_names", "tag_pattern")
        flags = " or ".join(flag(each) for each in settings if each in given)
        if self.left_out and not any_kept:
            raise UserError(f"all {self.left_out:,} rows of {source.name} are left out by {flags}")
        if self.left_out:
            source.note(f"has {self.left_out:,} row(s) that are left out by {flags}")


def _word(cell: str) -> str:
    return as_word(as_integer_text(cell.strip()))
