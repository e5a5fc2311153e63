"""A replica of the fleet topic: the stored track and history of every sensor."""

from collections.abc import Iterable

from seshapelets_stream.messages.record import Record
from seshapelets_stream.state.entries import DamagedData
from seshapelets_stream.state.tracks import (
    HISTORY_PREFIX,
    TRACK_PREFIX,
    History,
    Track,
    decode_history,
    decode_track,
)

# Tracks that a worker stores each second only because their sensors have sent more windows. More
# would cost throughput; at this rate a fleet of 100,000 is brought up to date in eight minutes.
ROUTINE_TRACKS_PER_SECOND = 200
ROUTINE_INTERVAL_S = 0.5  # between two rounds of such writes; larger rounds would delay windows
# Between two reads of the topic. Reading each batch's writes apart would take a tenth of a core.
FETCH_INTERVAL_S = 0.5


class FleetReplica:
    """The sensors' tracks and histories as the topic has them, so the same on every worker.

    One thread calls `apply`. Others may look up or copy the dicts, and must not change an entry.
    """

    def __init__(self) -> None:
        self.tracks: dict[str, Track] = {}
        self.histories: dict[str, History] = {}
        self.damaged = 0  # records skipped so far

    def apply(self, records: Iterable[Record]) -> None:
        """Apply the topic's next records. Skips damaged ones, and may raise NewerFormat."""
        for record in records:
            try:
                self._apply(record.key or b"", record.value)
            except (DamagedData, UnicodeDecodeError):
                self.damaged += 1

    def merge(self, stored: "FleetReplica") -> set[str]:
        """Take what is new in a topic that has lost records, and return the sensors it has lost."""
        lost = {
            sensor
            for sensor, track in self.tracks.items()
            if sensor not in stored.tracks or stored.tracks[sensor].seen_at < track.seen_at
        }
        self.tracks.update({k: v for k, v in stored.tracks.items() if k not in lost})
        self.histories.update({k: v for k, v in stored.histories.items() if k not in lost})
        return lost

    def silent_before(self, now: float) -> float:
        """The time from which silence is measured: `now`, less the time a track takes to come."""
        stored_after = ROUTINE_INTERVAL_S + 2 * len(self.tracks) / ROUTINE_TRACKS_PER_SECOND
        return now - stored_after - FETCH_INTERVAL_S

    def _apply(self, key: bytes, value: bytes | None) -> None:
        sensor = key.partition(b"/")[2].decode()
        if key.startswith(HISTORY_PREFIX):
            if value is None:
                self.histories.pop(sensor, None)
            else:
                self.histories[sensor] = decode_history(value)
        elif not key.startswith(TRACK_PREFIX):
            raise DamagedData("the key is unknown")
        elif value is None:
            self.tracks.pop(sensor, None)
        else:
            new, old = decode_track(value), self.tracks.get(sensor)
            # A worker that was frozen may still write after its successor has.
            if not (old and _is_older(new, old)):
                self.tracks[sensor] = new


def _is_older(track: Track, other: Track) -> bool:
    return (track.resets, track.offset) < (other.resets, other.offset) and track.last <= other.last
