"""Link faults to inject between a driver and its emulator, on either transport."""

import math
from dataclasses import dataclass
from typing import Literal

Kind = Literal["late", "cut", "drop"]


@dataclass
class Armed:
    kind: Kind
    when: bytes
    after: int
    amount: float | None = None
    lasting: bool = False


class LinkFaults:
    """A fault strikes once: at the first write that contains `when`, after letting `after` of them pass.

    "The reply" is then the emulator's next output.
    """

    def __init__(self) -> None:
        self.fired = 0  # so that a test can tell that its fault did strike
        self.armed: list[Armed] = []
        self.pieces: tuple[int, float] | None = None
        self.refusals = 0.0

    def late_reply(self, seconds: float | None = None, *, when: bytes = b"", after: int = 0) -> None:
        """Hold the reply for a time or, worst of all, until just after the host next writes.

        A new network connection never sees it. A serial port that was closed and opened again does.
        """
        self.armed.append(Armed("late", when, after, seconds))

    def cut_reply(
        self, fraction: float = 0.5, *, tail_late: bool = False, when: bytes = b"", after: int = 0
    ) -> None:
        """Deliver the start of the reply. The rest is lost, or comes like a late reply."""
        self.armed.append(Armed("cut", when, after, fraction, tail_late))

    def drop(self, *, for_good: bool = False, when: bytes = b"", after: int = 0) -> None:
        """The connection breaks or the USB port vanishes, and that write is lost."""
        self.armed.append(Armed("drop", when, after, lasting=for_good))

    def in_pieces(self, size: int = 7, gap_s: float = 0.0002) -> None:
        """From now on all output arrives `size` bytes at a time."""
        self.pieces = (size, gap_s)

    def refuse(self, times: int | None = None) -> None:
        """Opening fails this many times, or until `clear`."""
        self.refusals = math.inf if times is None else times

    def clear(self) -> None:
        self.armed.clear()
        self.pieces = None
        self.refusals = 0

    def refuses_now(self) -> bool:
        if self.refusals <= 0:
            return False
        self.refusals -= 1
        self.fired += 1
        return True

    def struck_by(self, request: bytes) -> Armed | None:
        for fault in self.armed:
            if fault.when in request:
                fault.after -= 1
                if fault.after < 0:
                    self.armed.remove(fault)
                    return fault
        return None
