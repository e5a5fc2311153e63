"""Times a stall of the poll loop, and decides when its partitions should go to other workers."""

import time
from collections.abc import Collection

# With Kafka up and no output confirmed for this long, the fault is probably this worker's own. It
# is longer than Kafka takes to replace a dead leader, or a client to give up a frozen one.
LEAVE_AFTER_S = 14.0
# The same for any other wait. Longer, since a takeover may wait for a dead worker's transaction.
LEAVE_AFTER_OTHER_S = 60.0
# The trainer waits this much longer. If all workers are stalled, it then owns every partition and
# stays, so that commands are still answered.
TRAINER_GRACE_S = 4.0
# How long a worker stays out after a stall that it has no way to probe.
AWAY_S = 30.0


class Stall:
    """Since when outputs have gone unconfirmed, and since when the loop has been paused.

    The poll thread calls it. Others may read `outputs_since` and `is_long`, and set `n_members`.
    """

    def __init__(self) -> None:
        self.outputs_since: float | None = None  # includes the retries
        self._paused_since: float | None = None
        self._return_at = 0.0
        self.n_members = 0  # of the group, while the stall `is_long`; otherwise 0

    @property
    def is_long(self) -> bool:
        """Whether the worker may soon have to leave, so that `n_members` is needed."""
        since = self.outputs_since or self._paused_since
        return since is not None and time.monotonic() - since > LEAVE_AFTER_S

    def sent(self) -> None:
        self.outputs_since = self.outputs_since or time.monotonic()

    def delivered(self, more: bool) -> None:
        """Note that outputs were confirmed, and whether `more` are waiting."""
        self.outputs_since = time.monotonic() if more else None

    def waiting(self) -> None:
        self._paused_since = self._paused_since or time.monotonic()

    def moved_on(self) -> None:
        self._paused_since = None

    def should_leave(self, owned: Collection[int], n_partitions: int, up_since: float) -> bool:
        """Whether to leave the group, which needs another worker that has partitions or stands by.

        Only the time since `up_since`, from which Kafka has been up with no failover, counts.
        """
        now, grace = time.monotonic(), TRAINER_GRACE_S if 0 in owned else 0.0
        if not (owned and (len(owned) < n_partitions or self.n_members > 1)):
            return False
        if self.outputs_since:
            return now - max(self.outputs_since, up_since) > LEAVE_AFTER_S + grace
        if now - max(self._paused_since or now, up_since) > LEAVE_AFTER_OTHER_S + grace:
            self.stay_away()
            return True
        return False

    def stay_away(self) -> None:
        """Put off the return, since there is no way to probe whether the stall is over."""
        self._return_at = time.monotonic() + AWAY_S

    def may_return(self) -> bool:
        return time.monotonic() >= self._return_at
