"""Times one form. It uses the import paths of release 15b80f5, which every release has."""

import pickle
import sys
import time
from pathlib import Path

from seshapelets_stream.engine.assembly import Assembly
from seshapelets_stream.messages.decoding import Decoded
from seshapelets_stream.messages.readings import ReadingDecoder
from seshapelets_stream.messages.settings import CutSettings, FieldSettings, FormatSettings, Input

from seshapelets_stream.messages.record import PlainRecord

BATCH = 10_000

pairs, format, fields, cut = pickle.loads(Path(sys.argv[1]).read_bytes())
records = [PlainRecord(0, n, 0, key, value) for n, (key, value) in enumerate(pairs)]
settings = Input(FormatSettings(format), FieldSettings(**fields), CutSettings(64, **cut))
times = []
while len(times) < 2 or sum(times) < 0.5:
    decode, windower, decoded = (
        ReadingDecoder(settings.fields, format),
        Assembly(settings, 0),
        Decoded(),
    )
    started = time.process_time()
    for first in range(0, len(records), BATCH):
        windower.feed(batch := records[first : first + BATCH], decode(batch), decoded)
    times.append(time.process_time() - started)
    assert decoded.windows
    assert not decoded.refused
print(min(times))
