"""A link to an instrument that lives in this process. Waiting is done by the clock, so it can be virtual."""

from typing import Protocol

from drivers.clock import Clock
from drivers.links.base import BufferedLink


class Peer(Protocol):
    """The far end. It raises `OSError` where an operating system would."""

    def connect(self) -> None: ...

    def disconnect(self) -> None: ...

    def write(self, data: bytes) -> None: ...

    def take(self) -> bytes:
        """What has arrived by now."""

    def next_event_s(self) -> float | None:
        """When `take` is next worth calling."""


class InProcessLink(BufferedLink):
    def __init__(self, name: str, peer: Peer, clock: Clock) -> None:
        super().__init__(name, clock)
        self._peer = peer

    def _connect(self) -> None:
        self._peer.connect()

    def _send(self, data: bytes) -> None:
        self._peer.write(data)

    def _receive(self, timeout_s: float, terminator: bytes, count: int) -> bytes:
        clock, peer = self._clock, self._peer
        deadline_s = clock.now() + timeout_s
        while not (data := peer.take()):
            event_s = peer.next_event_s()
            if event_s is None or event_s > deadline_s:
                clock.sleep(deadline_s - clock.now())
                break
            clock.sleep(event_s - clock.now())
        return data

    def _disconnect(self) -> None:
        self._peer.disconnect()
