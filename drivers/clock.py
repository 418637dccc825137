"""Time for drivers and the engine, so that a simulated campaign need not wait for it."""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Monotonic seconds from an arbitrary start."""

    def sleep(self, seconds: float) -> None:
        """Wait. A time of zero or less returns at once."""


class RealClock:
    def now(self) -> float:
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds)


class VirtualClock:
    """Time passes only in `sleep`. With a `pace`, that many virtual seconds take one real second."""

    def __init__(self, pace: float | None = None) -> None:
        self._now = 0.0
        self._pace = pace
        self._owed = 0.0

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        if seconds <= 0:
            return
        self._now += seconds
        if self._pace:
            # Operating systems overshoot short sleeps, so they are gathered into longer ones.
            self._owed += seconds / self._pace
            if self._owed > 0.01:
                time.sleep(self._owed)
                self._owed = 0.0
