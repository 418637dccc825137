"""Sigma Koki GSC-01, GSC-02 and SHOT-702, with a rotation stage on one axis."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from drivers.simulated.turntable.controller import LineController
from drivers.turntable.config import TurntableConfig

if TYPE_CHECKING:
    from drivers.simulated.range import Range

_MOST_PULSES = {"gsc-01": 16_777_215, "gsc-02": 16_777_214, "shot-702": 268_435_455}
_SPEEDS = r"S(\d+)F(\d+)R(\d+)"


class SigmaKokiEmulator(LineController):
    command_end = reply_end = b"\r\n"

    def __init__(
        self,
        range: Range,
        config: TurntableConfig,
        *,
        silent: bool = False,  # COMM/ACK set to SUB: no OK or NG
        width: int = 10,
        microsteps: int = 2,
        version: str | None = "V1.00 SIMULATED",
        keeps_count: bool = False,  # through a power cycle
        **faults: Any,
    ) -> None:
        super().__init__(range, config, **faults)
        self.model, self._axis = config.model_name, config.axis or "1"
        self.silent = silent or self.model == "gsc-02"
        self.width, self.microsteps, self.version, self.keeps_count = width, microsteps, version, keeps_count
        self._steps = config.steps_per_degree or 200.0 * microsteps
        self._power_up()

    def _power_up(self) -> None:
        self.speed = 5000 / self._steps
        self.acceleration = 4500 / 0.2 / self._steps
        self._pending: int | None = None
        self._refused = self._free = self._homing = False

    def on_reboot(self) -> None:
        self.motor.set_count(self.motor.position_deg(self.clock.now()) if self.keeps_count else 0.0)
        self._power_up()

    def answer(self, line: str) -> str | None:
        if line == "Q:":
            return self._status()
        if line == "!:":
            return "B" if self.moving() else "R"
        if not self.moving():
            if line == "?:V":
                return self.version
            if line == "?:SW" and self.model == "shot-702":
                return f"{self.microsteps},{self.microsteps}"
        self._refused = not self._obey(line)
        return None if self.silent else "NG" if self._refused else "OK"

    def _status(self) -> str:
        count = round(self.reading_deg() * self._steps)
        ours, other = (("-" if n < 0 else " ") + str(abs(n)).rjust(self.width - 1) for n in (count, 0))
        counts = [ours] if self.model == "gsc-01" else [ours, other] if self._axis == "1" else [other, ours]
        limit = "LM"[self._axis == "2"] if self.at_limit() else "K"
        return ",".join([*counts, "X" if self._refused else "K", limit, "B" if self.moving() else "R"])

    def _obey(self, line: str) -> bool:
        axis, gsc02 = self._axis, self.model == "gsc-02"
        if line in (f"L:{axis}", "L:W", "L:E"):
            if not (gsc02 and self._homing and line == f"L:{axis}"):
                self.cancel_schedule()
                self.halt(abrupt=line == "L:E")
                self._pending, self._homing = None, False
            return True
        if self.moving():
            return False
        if match := re.fullmatch(rf"([AM]):{axis}([-+])P(\d+)", line):
            if (match[1] == "A" and gsc02) or int(match[3]) > _MOST_PULSES[self.model] or self._free:
                return False
            here = round(self.motor.position_deg(self.clock.now()) * self._steps)
            self._pending = int(match[2] + match[3]) + (here if match[1] == "M" else 0)
        elif line == ("G" if gsc02 else "G:"):
            if self._pending is None:
                return False
            self.go(self._pending / self._steps)
            self._pending = None
        elif line in ((f"H:{axis}-", f"H:{axis}+") if gsc02 else (f"H:{axis}",)):
            if self._free:
                return False
            self._homing = True
            start_s = self.clock.now() + self.start_delay_s
            home_deg = self.motor.home_count_deg()
            self.schedule(self.motor.move_to(home_deg, self.speed, self.acceleration, start_s), self._homed)
        elif line == f"R:{axis}":
            self.motor.set_count(0.0)
        elif line in (f"C:{axis}0", f"C:{axis}1"):
            self._free = line[-1] == "0"
        else:
            return self._set_speed(line)
        return True

    def _homed(self, at_s: float) -> None:
        self._homing = False
        if not self.motor.limit_hit(at_s):
            self.motor.set_count(0.0, at_s)

    def _set_speed(self, line: str) -> bool:
        gsc02 = self.model == "gsc-02"
        match = re.fullmatch(f"D:([12]){_SPEEDS * 2}" if gsc02 else f"D:({self._axis}){_SPEEDS}", line)
        if match is None:
            return False
        low, high = {"gsc-01": (100, 20_000), "shot-702": (1, 500_000)}.get(self.model) or (
            (1, 200) if match[1] == "1" else (50, 20_000)
        )
        numbers = [int(number) for number in match.groups()[1:]]
        axes = [numbers[:3], numbers[-3:]]
        for start, top, ramp_ms in axes:
            if not (low <= start <= top <= high and ramp_ms <= 1000):
                return False
            if self.model == "gsc-01" and (start % 100 or top % 100):
                return False
        start, top, ramp_ms = axes[self._axis == "2"]
        self.speed = top / self._steps
        # The motor model ramps from rest, so the start speed only steepens the ramp.
        self.acceleration = self.speed / max(ramp_ms / 1000, 1e-6)
        return True
