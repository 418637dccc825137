"""A link to an instrument that lives in this process. Waiting is done by the clock, so it can be virtual."""

from typing import Protocol

from drivers.clock import Clock
from drivers.links.base import BufferedLink


class Peer(Protocol):
    """The far end. It raises `OSError` where an operating system would."""

    def connect(self) -> None: ...

    def disconnect(self) -> None: ...

    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """Wait for some bytes, or give none after the timeout."""


class InProcessLink(BufferedLink):
    def __init__(self, name: str, peer: Peer, clock: Clock) -> None:
        super().__init__(name, clock)
        self._peer = peer

    def _connect(self) -> None:
        self._peer.connect()

    def _send(self, data: bytes) -> None:
        self._peer.write(data)

    def _receive(self, timeout_s: float, terminator: bytes, count: int) -> bytes:
        return self._peer.read(timeout_s)

    def _disconnect(self) -> None:
        self._peer.disconnect()
