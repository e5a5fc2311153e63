"""Reports the settings that a file's format has no use for, so that none is ignored in silence."""

from dataclasses import fields

from seshapelets_stream.config import flag
from seshapelets_stream.decoding.settings import PLAIN_FIELDS, FieldSettings, changed
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.source import FileSource

# Those that any format follows, or that other code checks.
_GENERAL = {"file_format", "skip_bad_rows", "max_unpacked", "missing_value", "sensors"}
_GENERAL |= {"label_from", "sensor_from", "name_pattern"}
_FIELDS = {each.name for each in fields(FieldSettings)}
_CUT = {"window_size", "window_step", "max_gap", "interval", "fill", "sort"}
_TIMES = {"date_order", "time_unit"}
_RECORDING = {*_CUT, "values_field", "channel_names", "sampling_rate"}
# The tables' readers check the field settings and --sensor-timeout themselves.
_TABLE = {*_FIELDS, *_CUT, *_TIMES, "label_field", "sampling_rate", "sensor_timeout"}
SIGNALS = {*_GENERAL, *_RECORDING, *PLAIN_FIELDS, *_TIMES, "label_field", "windows_in"}

_USED = {
    "table": {*_TABLE, "encoding", "delimiter", "decimal", "header_line"},
    "excel": {*_TABLE, "decimal", "header_line", "sheet"},
    "parquet": {*_TABLE, "decimal"},
    "parquet lists": SIGNALS - {"windows_in"},
    "jsonl": {*_FIELDS, *_CUT, "label_field", "encoding"},
    "json": {*SIGNALS, "encoding"},
    "wav": _RECORDING,
    "npy": {"label_field"},
    "npy readings": _RECORDING,
    "ts": {"encoding", "window_size"},
    "arff": {"encoding", "label_field", "window_size"},
    **dict.fromkeys(("mat", "hdf5", "tdms", "npz"), SIGNALS),
}
# Without these the values would be other than the user thinks. The plain paths only get a note,
# since one configuration file may serve both a topic and its files.
_REFUSED = (_FIELDS - PLAIN_FIELDS) | {"interval", "fill"}


def check_settings(source: FileSource, layout: str) -> None:
    """Raise UserError for a setting that would change the values, and note any other unused one."""
    settings = source.settings
    given = changed(settings.file) | changed(settings.fields) | changed(settings.cut)
    unused = [name for name in given if name not in _USED[layout] | _GENERAL]
    kind = layout.split()[0]
    if refused := [flag(name) for name in unused if name in _REFUSED]:
        raise UserError(
            f"{' and '.join(refused)} cannot be used with {source.name}, whose format is {kind}"
        )
    if unused:
        source.note(f"is read as {kind}, so it has no use for {', '.join(map(flag, unused))}")
