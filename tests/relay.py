"""A loopback relay to Kafka that can hold back writes while fetches and commits still pass."""

import socket
import threading
from contextlib import contextmanager, suppress

PRODUCE, JOIN_GROUP = b"\x00\x00", b"\x00\x0b"  # the API keys that requests start with


class Relay:
    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self.target = None  # the broker's port
        self.held = []
        self._markers, self._kind = (), PRODUCE
        self._released = threading.Event()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    @contextmanager
    def holding(self, *markers, kind=PRODUCE):
        """Requests that contain all `markers` go unanswered, and are lost with their connection."""
        self.held, self._released, self._kind = [], threading.Event(), kind
        self._markers = markers
        try:
            yield
        finally:
            self._markers = ()
            self._released.set()

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                try:
                    broker = socket.create_connection(("127.0.0.1", self.target))
                except OSError:
                    client.close()
                    continue
                for pump, ends in ((self._requests, (client, broker)), (_copy, (broker, client))):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=_pump, args=(pump, *ends), daemon=True).start()

    def _requests(self, client, broker):
        with client.makefile("rb") as requests:
            while length := requests.read(4):
                request, markers = requests.read(int.from_bytes(length)), self._markers
                if markers and request[:2] == self._kind and all(m in request for m in markers):
                    self.held.append(len(request))
                    self._released.wait()
                    return
                broker.sendall(length + request)


def _copy(source, sink):
    while data := source.recv(2**18):
        sink.sendall(data)


def _pump(pump, source, sink):
    with suppress(OSError):
        pump(source, sink)
    for end in (source, sink):
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
    source.close()
