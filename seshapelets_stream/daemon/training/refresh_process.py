"""Runs refreshes in a child process, so that none can hold up or bring down the worker."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from multiprocessing.connection import Connection

from seshapelets_stream.engine.refresh.job import RefreshFailure, RefreshJob, RefreshOutcome

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Child:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("SESHAPELETS_")}
        with theirs:
            # A group of its own keeps Ctrl-C from it. A session would too, but Linux may give
            # each session an equal share of the processor, whatever its niceness.
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.refresh_child", str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=inherited | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
                process_group=0,
            )
        self._pipe = Connection(ours.detach())

    def run(self, job: RefreshJob, future: Future[RefreshOutcome]) -> None:
        try:
            self._pipe.send(job)
            future.set_result(self._pipe.recv())
        except (EOFError, OSError):
            code = self.process.wait()
            how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited ({code})"
            future.set_result(RefreshFailure(f"the refresh process {how}"))
        except Exception as error:
            future.set_result(RefreshFailure.of(error))

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()


class RefreshProcess:
    """One refresh at a time. No call waits for the child, which is kept for the next refresh."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._child: _Child | None = None
        self._future: Future[RefreshOutcome] | None = None
        self._deadline = 0.0

    def warm_up(self) -> _Child:
        if self._child is None or self._child.process.poll() is not None:
            self.close()
            self._child = _Child()
        return self._child

    def start(self, job: RefreshJob) -> None:
        child = self.warm_up()
        self._future, self._deadline = Future(), time.monotonic() + self._timeout
        threading.Thread(target=child.run, args=(job, self._future), daemon=True).start()

    def outcome(self) -> RefreshOutcome | None:
        """Of the refresh that was started, once; None while it runs."""
        future = self._future
        if future and future.done():
            self._future = None
            return future.result()
        if future and time.monotonic() > self._deadline:
            self.close()
            return RefreshFailure(
                f"it ran past --refresh-timeout ({self._timeout:g} s), and was killed"
            )
        return None

    def abandon(self) -> None:
        """End the refresh under way, if there is one."""
        if self._future:
            self.close()

    def close(self) -> None:
        child, self._child, self._future = self._child, None, None
        if child:
            child.kill()
