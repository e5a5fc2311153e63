"""Reads several files, or a folder of them, as one stream of windows."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import accumulate
from pathlib import Path

from msgspec.structs import replace

from seshapelets_stream.decoding.field_paths import DEFAULT_SENSOR
from seshapelets_stream.errors import UserError
from seshapelets_stream.files.example import Example
from seshapelets_stream.files.folders import NamedFile, list_files, plain_stem
from seshapelets_stream.files.reader import DataFile, display_name, to_stderr
from seshapelets_stream.files.settings import FileInput
from seshapelets_stream.files.streams import Progress, rereadable
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.record import RecordPosition
from seshapelets_stream.messages.window import Window, channels_match, describe_channels
from seshapelets_stream.windowing.raw_window import parse_window_id

_MAX_SIMILAR_REMARKS = 2  # that differ only in their numbers; a folder may have thousands
_RATE_TOLERANCE = 0.05  # a rate that is worked out from times is not exact
_YEAR_1990_MS = 631_152_000_000  # an earlier time counts from the start of its recording


class DataFiles:
    """Files that are read one after the other, each as a recording: no window spans two."""

    def __init__(
        self,
        files: list[tuple[NamedFile, Path]],
        settings: FileInput,
        tell: Callable[[str], None],
        share: float,
    ) -> None:
        """`files` pairs each file with the path from which its bytes can be read."""
        self._tell, self._named = tell, [named for named, _ in files]
        self._remarks: dict[str, set[Path]] = defaultdict(set)  # the files with each kind
        self._readers = [
            DataFile(
                path,
                display_name(named.path),
                settings,
                partial(self._note, display_name(named.path)),
                share,
                named.stem or (named.sensor and plain_stem(named.path)),
                among_others=len(files) > 1,
            )
            for named, path in files
        ]
        self._offsets = [0, *accumulate(path.stat().st_size for _, path in files)]
        self._summed_up = False

    def examples(self, progress: Progress | None = None) -> Iterator[Example]:
        """Read every file from its start, and yield each window with its label.

        Raises UserError for a file that cannot be read, or that has other channels than the first.
        """
        if len(self._named) == 1 and self._named[0] == NamedFile(self._named[0].path):
            return self._readers[0].examples(progress)
        return self._joined(progress)

    def close(self) -> None:
        """Remove any temporary files."""
        for reader in self._readers:
            reader.close()

    def _joined(self, progress: Progress | None) -> Iterator[Example]:
        count, first = 0, None
        for index, (named, reader) in enumerate(zip(self._named, self._readers, strict=True)):
            before = count
            for example in reader.examples(progress and partial(self._progress, progress, index)):
                window = example.window
                if count == before:
                    first = first or (reader.name, window)
                    _check_channels(reader.name, window, *first)
                label = named.label or example.label
                yield Example(_renamed(window, named, count), label, example.last)
                count += 1
            if count == before and len(self._named) > 1 and not self._summed_up:
                self._note(reader.name, f"{reader.name} holds no windows")
        self._sum_up()

    def _progress(self, progress: Progress, index: int, done: int, total: int) -> None:
        start, end = self._offsets[index : index + 2]
        progress(start + (end - start) * done // max(total, 1), self._offsets[-1])

    def _note(self, name: Path, remark: str) -> None:
        """Pass on a file's remark, unless other files have had much the same."""
        files = self._remarks[re.sub(r"[\d,.]+", "", remark.removeprefix(str(name)))]
        files.add(name)
        if len(files) <= _MAX_SIMILAR_REMARKS:
            self._tell(remark)

    def _sum_up(self) -> None:
        """After the first pass, report unequal rates, and the remarks that were not shown."""
        timed = [(each.name, each.rate) for each in self._readers if each.rate]
        odd = [each for each in timed if abs(each[1] / timed[0][1] - 1) > _RATE_TOLERANCE]
        if odd and not self._summed_up:
            self._tell(
                f"{odd[0][0]} is sampled at {odd[0][1]:,.6g} Hz, but {timed[0][0]} at "
                f"{timed[0][1]:,.6g} Hz, so their windows differ in duration; see --interval"
            )
        many = [files for files in self._remarks.values() if len(files) > _MAX_SIMILAR_REMARKS]
        if many and not self._summed_up:
            count = len(set[Path]().union(*many))
            self._tell(f"Remarks like these apply to {count:,} of the {len(self._named):,} files")
        self._summed_up = True


@contextmanager
def data_files(
    paths: Sequence[Path],
    settings: FileInput,
    tell: Callable[[str], None] = to_stderr,
    share: float = 0.0,
    leave_out: Collection[Path] = (),
) -> Iterator[DataFiles]:
    """Open files and folders as DataFiles. `leave_out` has files in the folders to pass over."""
    with ExitStack() as stack:
        files = [
            (named, stack.enter_context(rereadable(named.path)))
            for named in list_files(paths, settings.file, tell, leave_out)
        ]
        yield stack.enter_context(closing(DataFiles(files, settings, tell, share)))


def read_all(paths: Sequence[Path], settings: FileInput) -> Iterator[Example]:
    """Yield the windows of files and folders in one pass, with any remarks on standard error."""
    with data_files(paths, settings) as files:
        yield from files.examples()


def _renamed(window: Window, named: NamedFile, offset: int) -> Window:
    """Give a window the sensor from its file's path, and an id that no other file's has."""
    stem, id, sensor = named.stem or plain_stem(named.path), window.id, window.sensor
    if named.stem and sensor == DEFAULT_SENSOR:  # readings that name none
        id, sensor = id.replace(sensor, stem, id.startswith(f"{sensor}@")), stem
    if named.sensor:
        # A file that names several sensors itself keeps them apart.
        sensor = named.sensor if sensor in (None, stem) else f"{named.sensor}/{sensor}"
    if window.ts >= _YEAR_1990_MS and parse_window_id(id) and not named.sensor:
        pass  # a sensor and a date, which is the id that the daemon gives too
    elif named.stem and not id.startswith((f"{stem}@", f"{stem}-", f"{stem}/")):
        id = f"{stem}/{id}"
    if max(len(id), len(sensor or "")) > limits.MAX_TEXT:
        raise UserError(f"{named.path}: its name makes an id of over {limits.MAX_TEXT} characters")
    return replace(window, id=id, sensor=sensor, source=RecordPosition(0, offset))


def _check_channels(name: Path, window: Window, first_name: Path, first: Window) -> None:
    if not channels_match(window.channels, first.channels):
        raise UserError(
            f"{name} has {describe_channels(window.channels)}, but {first_name} has "
            f"{describe_channels(first.channels)}; pass --values-field with those that all the "
            "files have, or --name-pattern to read only some files"
        )
