"""A Newport SMC100 with a rotation stage: the controller of the custom-serial example."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from drivers.simulated.turntable.controller import LineController
from drivers.turntable.config import TurntableConfig

if TYPE_CHECKING:
    from drivers.simulated.range import Range


class Smc100Emulator(LineController):
    """Only queries are answered. A command that it cannot obey is dropped without a word."""

    command_end = reply_end = b"\r\n"

    def __init__(
        self, range: Range, config: TurntableConfig, *, moving_state: str = "28", **faults: Any
    ) -> None:
        super().__init__(range, config, **faults)
        self.moving_state = moving_state
        self.state = "0A" if config.homing else "33"  # at rest: not homed, or ready
        self._limit_told = False

    def on_reboot(self) -> None:
        self.motor.set_count(0.0)
        self.state = "0A"

    def answer(self, line: str) -> str | None:
        if line == "1ID?":
            return "1IDSIMULATED"
        if line == "1TP?":
            return f"1TP{self.reading_deg():.4f}"
        if line == "1TS?":
            errors = int(self.at_limit() and not self._limit_told)  # cleared by being read
            self._limit_told = self.at_limit()
            return f"1TS{errors:04X}{self.moving_state if self.moving() else self.state}"
        if line == "1ST":
            self.cancel_schedule()
            self.halt()
        elif line == "1OR" and not self.moving():
            self.state = "0A"
            self.schedule(
                self.motor.move_to(self.motor.home_count_deg(), self.speed, self.acceleration), self._homed
            )
        elif (match := re.fullmatch(r"1PA(-?\d+(?:\.\d+)?)", line)) and self.state in ("32", "33"):
            self.state = "33"
            self.go(float(match[1]))
        return None

    def _homed(self, at_s: float) -> None:
        if not self.motor.limit_hit(at_s):
            self.motor.set_count(0.0, at_s)
            self.state = "32"
