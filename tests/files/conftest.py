from dataclasses import fields

import pytest

from seshapelets_stream.decoding.settings import CutSettings, FieldSettings
from seshapelets_stream.files.reader import data_file
from seshapelets_stream.files.settings import FileInput, FileSettings
from tests.files.writers import text


class Read:
    """Saves bytes or lines under a name, and reads them back."""

    def __init__(self, folder):
        self.folder, self.notes = folder, []

    def __call__(self, content, name="a.csv", share=0.0, **flags):
        path, self.notes = self.folder / name, []
        path.write_bytes(content if isinstance(content, bytes) else text(content).encode())
        parts = [
            kind(**{each.name: flags.pop(each.name) for each in fields(kind) if each.name in flags})
            for kind in (FileSettings, FieldSettings, CutSettings)
        ]
        assert not flags
        with data_file(path, FileInput(*parts), self.notes.append, share) as file:
            return list(file.examples())


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return Read(tmp_path_factory.mktemp("files"))
