"""Reads WAV files of whole or floating-point samples, with SciPy."""

import warnings
from collections.abc import Iterator

import numpy as np

from seshapelets_stream.decoding.settings import split_names
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.signals.layout import describe, pick_columns
from seshapelets_stream.files.signals.recording import Recording, recording_examples
from seshapelets_stream.files.source import FileSource
from seshapelets_stream.files.unpacking import check_unpacked, library_errors, seekable_path


def read_wav(source: FileSource) -> Iterator[Example]:
    """Yield the windows of a WAV file. Whole samples are scaled so that full scale is 1."""
    from scipy.io import wavfile

    path, fields = seekable_path(source), source.settings.fields
    with library_errors(source.name, "WAV"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rate, samples = wavfile.read(path, mmap=True)
        except ValueError as error:  # 24 bits cannot be mapped, nor can a file that is cut short
            if "Unknown wave file format" in str(error):
                raise UserError(f"{source.name} is compressed; save it as PCM or float") from None
            check_unpacked(source, path.stat().st_size * 4 / 3)
            rate, samples = wavfile.read(path)
    if any("prematurely" in str(each.message) for each in caught):
        source.note("is shorter than its header says, and is read as far as it goes")
    columns = np.atleast_2d(np.asarray(samples).T)
    channels = {str(number): each for number, each in enumerate(columns, 1)}
    wanted = [*fields.channels] or [*split_names(fields.channel_names)]
    rate = source.settings.file.sampling_rate or rate
    recording = Recording(source.stem, pick_columns(source, channels, wanted), rate or None)
    if samples.dtype.kind != "f":
        full_scale = 2.0 ** (8 * samples.dtype.itemsize - 1)
        recording.zero, recording.scale = full_scale * (samples.dtype.kind == "u"), 1 / full_scale
    describe(source, recording)
    return recording_examples(source, [recording])
