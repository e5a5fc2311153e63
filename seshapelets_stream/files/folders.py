"""Lists the files that paths and folders stand for, with the label and sensor in their names."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from seshapelets_stream.errors import UserError
from seshapelets_stream.files.settings import FileSettings
from seshapelets_stream.messages import limits
from seshapelets_stream.messages.commands import read_label
from seshapelets_stream.messages.errors import InvalidMessage
from seshapelets_stream.messages.fields import read_text

# What lies beside the recordings in a data set's folder. A list of data suffixes would not do,
# since recordings are also called 2003.10.22.12.06.24 or 001.dat.
_NOT_DATA = re.compile(
    r"(readme|licen[cs]e|changelog|citation).*|thumbs\.db|desktop\.ini|~\$.*|.*\.(md|rst|pdf|docx?"
    r"|pptx?|rtf|html?|png|jpe?g|gif|svg|bmp|py|ipynb|m|r|toml|ya?ml|ini|bib|tdms_index)",
    re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True)
class NamedFile:
    """One of the files to read, with what its path says about its windows."""

    path: Path
    stem: str | None = None  # a name that no other of the files has; None if it is alone
    label: str | None = None
    sensor: str | None = None


def list_files(
    paths: Sequence[Path],
    settings: FileSettings,
    tell: Callable[[str], None],
    leave_out: Collection[Path] = (),
) -> list[NamedFile]:
    """Return the files in the order given, with each folder's in the order of their names.

    `leave_out` has files that a folder may hold but that are not data. Raises UserError if there
    is no file, or if one is given twice.
    """
    files: list[Path] = []
    for path in paths:
        files += _folder_files(path, settings, tell, leave_out) if is_folder(path) else [path]
    for path, count in Counter(each.resolve() for each in files).items():
        if count > 1:
            raise UserError(f"{path} is given twice")
    stems = _distinct_stems(files) if len(files) > 1 else [None]
    return [_named(path, stem, settings) for path, stem in zip(files, stems, strict=True)]


def is_folder(path: Path) -> bool:
    """Return whether `path` is a folder. `-` is standard input, whatever is on the disk."""
    return str(path) != "-" and os.path.isdir(path)  # noqa: PTH112 - Path's may raise


def would_be_read(path: Path, paths: Sequence[Path]) -> bool:
    """Return whether a file at `path` is one of `paths`, or would be data in one of them."""
    target, given = path.resolve(), [each.resolve() for each in paths if str(each) != "-"]
    inside = any(each in target.parents for each in given)
    return target in given or (inside and not _NOT_DATA.fullmatch(target.name))


def plain_stem(path: Path) -> str:
    """Return a file's name without .gz and its suffix. A suffix of digits is part of the name."""
    plain = Path(path.stem) if path.suffix.lower() == ".gz" else path
    return _as_text(plain.name if plain.suffix[1:].isdecimal() else plain.stem)


def _folder_files(
    folder: Path, settings: FileSettings, tell: Callable[[str], None], leave_out: Collection[Path]
) -> list[Path]:
    """Return the data files in a folder and its subfolders, and report those left out."""

    def fail(error: OSError) -> None:
        raise UserError(f"cannot read {error.filename}: {error.strerror}")

    found: list[Path] = []
    visited, unwanted = {folder.resolve()}, {each.resolve() for each in leave_out}
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        for name in sorted(folders):
            target = Path(parent, name).resolve()
            if name.startswith((".", "__MACOSX")) or target in visited:  # links may form a loop
                folders.remove(name)
            visited.add(target)
        found += [Path(parent, name) for name in names if not name.startswith(".")]
    found = sorted((each for each in found if each.resolve() not in unwanted), key=natural_order)
    data = [each for each in found if each.is_file() and not _NOT_DATA.fullmatch(each.name)]
    if pattern := settings.name_regex:
        data = [each for each in data if _match(pattern, each)]
    if not data:
        matching = " that --name-pattern matches" if pattern and found else ""
        raise UserError(f"{folder} has no data files{matching}")
    if others := sorted({*found} - {*data}):
        tell(f"{folder} has {len(others):,} file(s) that are not read, such as {others[0].name}")
    return data


def natural_order(name: object) -> list[tuple[str, int]]:
    """A sort key that puts run2 before run10."""
    parts = re.findall(r"(\D*)(\d{0,100})", str(name))
    return [(text, int(digits or -1)) for text, digits in parts]


def _distinct_stems(files: list[Path]) -> list[str]:
    """Name each file by its stem, or where those clash by its path below the common folder."""
    whole = [_absolute(each) for each in files]
    root = os.path.commonpath([each.parent for each in whole])
    below = [each.relative_to(root) for each in whole]
    for names in (
        [plain_stem(each) for each in below],
        [_as_text((each.parent / plain_stem(each)).as_posix()) for each in below],
    ):
        if len(set(names)) == len(names):
            return names
    return [_as_text(each.as_posix()) for each in below]


def _named(path: Path, stem: str | None, settings: FileSettings) -> NamedFile:
    """Take a file's label and sensor from its path, as the settings ask."""
    places = {"label": settings.label_from, "sensor": settings.sensor_from}
    if str(path) == "-" and (any(places.values()) or settings.name_pattern):
        raise UserError("standard input has no name to take a label or a sensor from")
    names = {"folder": _as_text(_absolute(path).parent.name), "file": plain_stem(path)}
    parts = {part: names[place] for part, place in places.items() if place}
    if pattern := settings.name_regex:
        if not (found := _match(pattern, path)):
            raise UserError(f"{path} does not match --name-pattern")
        parts |= found.groupdict()
    try:
        label = read_label(parts["label"]) if "label" in parts else None
        sensor = parts.get("sensor") and read_text(parts["sensor"], "sensor", limits.MAX_SENSOR)
    except InvalidMessage as invalid:
        raise UserError(f"{path}: {invalid}") from None
    return NamedFile(path, stem, label, sensor)


def _match(pattern: re.Pattern[str], path: Path) -> re.Match[str] | None:
    """Match the end of a file's path, without its suffix or else with it."""
    whole = _absolute(path)
    with_suffix = _as_text(whole.as_posix())
    without = _as_text((whole.parent / plain_stem(whole)).as_posix())
    return pattern.search(without) or pattern.search(with_suffix)


def _absolute(path: Path) -> Path:
    """Unlike `resolve`, this keeps the names of links, which are the names that the user sees."""
    return Path(os.path.normpath(path.absolute()))


def _as_text(name: str) -> str:
    """Replace the bytes of a file's name that are not UTF-8."""
    return name.encode(errors="replace").decode()
