"""The base of every emulated instrument: bytes in, and bytes out at the time they are due."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Callable
from itertools import count
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from drivers.simulated.range import Range


class Emulator:
    """An instrument's side of a link. It never sleeps, and only one thread at a time calls it.

    A subclass implements `receive` and answers with `send`. What happens later without further
    input (a sweep ends, a move arrives) is either sent with its time or put on the `schedule`.
    """

    def __init__(self, range: Range, config: Any) -> None:
        self.range = range
        self.config = config
        self.clock = range.clock
        self._output: deque[tuple[float, bytes]] = deque()
        self._timers: list[tuple[float, int, Callable[[float], None]]] = []
        self._order = count()
        self._unfinished = b""

    # What a subclass overrides.

    def receive(self, data: bytes) -> None:
        """Bytes that arrive now, cut up in any way."""
        raise NotImplementedError

    def on_connect(self) -> None:
        """A client has connected, or opened the serial port."""

    def on_disconnect(self) -> None:
        """The client has gone."""

    def on_reboot(self) -> None:
        """Power has come back. Pending output and the schedule are already empty."""

    # What a subclass calls.

    def send(self, data: bytes, at_s: float | None = None) -> None:
        """Send now or at a clock time. Bytes leave in order, so later ones wait behind these."""
        due_s = self.clock.now() if at_s is None else at_s
        if self._output:
            due_s = max(due_s, self._output[-1][0])
        self._output.append((due_s, data))

    def schedule(self, at_s: float, action: Callable[[float], None]) -> None:
        """Call `action(at_s)` before any input that arrives after `at_s`. The clock may be later by then."""
        heapq.heappush(self._timers, (at_s, next(self._order), action))

    def discard_output(self) -> None:
        """Forget replies that are not due yet."""
        now = self.clock.now()
        while self._output and self._output[-1][0] > now:
            self._output.pop()

    def cancel_schedule(self) -> None:
        self._timers.clear()

    def lines(self, data: bytes, terminator: bytes = b"\n") -> list[bytes]:
        """The lines that `data` completes, without their terminator."""
        *lines, self._unfinished = (self._unfinished + data).split(terminator)
        return lines

    # What a link or a test calls.

    def connect(self) -> None:
        self.poll()
        self._output.clear()
        self._unfinished = b""
        self.on_connect()

    def disconnect(self) -> None:
        self.poll()
        self.on_disconnect()

    def reboot(self) -> None:
        """Cycle the power. The link stays up, as with a USB adapter that has its own supply."""
        with self.range.lock:
            self.poll()
            self.discard_output()
            self._timers.clear()
            self._unfinished = b""
            self.on_reboot()

    def feed(self, data: bytes) -> None:
        if self._timers:
            self.poll()
        self.receive(data)

    def poll(self) -> None:
        """Run what is due on the schedule."""
        while self._timers and self._timers[0][0] <= self.clock.now():
            at_s, _, action = heapq.heappop(self._timers)
            action(at_s)

    def next_event_s(self) -> float | None:
        """When `take` is next worth calling."""
        if self._output:
            return min(self._output[0][0], self._timers[0][0]) if self._timers else self._output[0][0]
        return self._timers[0][0] if self._timers else None

    def take_only(self, by_s: float) -> tuple[float, bytes] | None:
        """A lone reply that is due by then, if nothing on the schedule could come between."""
        if len(self._output) == 1 and not self._timers and self._output[0][0] <= by_s:
            return self._output.popleft()
        return None

    def take(self) -> list[tuple[float, bytes]]:
        """The output that is due, each piece with its time."""
        if self._timers:
            self.poll()
        now, due = self.clock.now(), []
        while self._output and self._output[0][0] <= now:
            due.append(self._output.popleft())
        return due
