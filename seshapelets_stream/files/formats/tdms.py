"""Reads LabVIEW's TDMS files, with npTDMS."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from seshapelets_stream.files.example import Example
from seshapelets_stream.files.signals.layout import read_signals
from seshapelets_stream.files.signals.variables import Stored, Variables, kind_of
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.unpacking import library, library_errors, seekable_path


def read_tdms(source: FileSource) -> Iterator[Example]:
    """Yield the windows of a TDMS file's channels, scaled and timed as their properties say."""
    nptdms = library("nptdms", source.name, "a TDMS file")

    def stored(channel: Any) -> Stored:
        is_text = channel.dtype.kind == "O"

        def load() -> Any:
            with library_errors(source.name, "TDMS"):
                return channel[:].astype(str) if is_text else channel[:]

        kind = "text" if is_text else kind_of(channel.dtype)
        return Stored((len(channel),), kind, load, _properties(channel))

    # Given a path, npTDMS would trust any index file beside it, which may be out of date.
    with seekable_path(source).open("rb") as stream:
        with library_errors(source.name, "TDMS"):
            file = nptdms.TdmsFile.open(stream)
            tree = dict(file.properties) | {
                group.name: dict(group.properties)
                | {each.name: stored(each) for each in group.channels()}
                for group in file.groups()
            }
            if file.file_status.incomplete_final_segment:
                source.note("was not closed properly, and is read as far as it goes")
        yield from read_signals(source, Variables(source.name, tree))


def _properties(channel: Any) -> dict[str, Any]:
    """Return a channel's properties, with the waveform's offset added to its start."""
    found = dict(channel.properties)
    start, offset = found.get("wf_start_time"), found.get("wf_start_offset")
    if isinstance(start, np.datetime64) and isinstance(offset, float) and abs(offset) < 1e10:
        found["wf_start_time"] = start + np.timedelta64(round(offset * 10**6), "us")
    return found
