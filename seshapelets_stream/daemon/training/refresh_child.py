"""The process in which refreshes run. It lives as long as its parent holds its standard input."""

import os
import sys
import threading
from multiprocessing.connection import Connection


def main() -> None:
    """Run each job that arrives on the socket, and send back its outcome, until that closes.

    The socket's file descriptor is the first argument.
    """
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    from seshapelets_stream.engine.refresh.fit import refresh, warm_up
    from seshapelets_stream.engine.refresh.job import RefreshFailure

    warm_up()  # at full priority, since on a new machine the first model waits for it
    os.nice(10)  # assigning windows has priority over fitting
    pipe = Connection(int(sys.argv[1]))
    while True:
        try:
            job = pipe.recv()
        except (EOFError, OSError):
            return
        try:
            pipe.send(refresh(job))
        except Exception as error:
            pipe.send(RefreshFailure.of(error))
        del job


def _exit_with_parent() -> None:
    """Block until the parent's end of standard input closes, and exit even in mid-fit."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    main()
