"""A turntable in the mount's degrees: what is the same for every controller is done here, once."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol, runtime_checkable

from drivers.clock import Clock
from drivers.errors import InstrumentError, LinkError, PositionLost
from drivers.protocols import Turntable, TurntableInfo
from drivers.turntable.config import TurntableConfig
from drivers.turntable.motion import Move, move_seconds

__all__ = ["Homing", "Position", "Table", "move_seconds"]

_POLL_S = 0.3
_INTERRUPT_S = 0.04
_READOUT_DEG = 0.006  # a position printed with two decimals is rounded by almost this much
_SAME_DEG = 1e-9


@runtime_checkable
class Homing(Protocol):
    """The optional extra of a driver whose info says `can_home`."""

    def start_home(self) -> None:
        """Start towards the home switch and return. `status` says moving until it is found."""


class Position(NamedTuple):
    angle_deg: float
    moving: bool | None
    start_s: float  # clock time before the query
    end_s: float  # and after its reply


class Table:
    """Any failure or interruption stops the table before the exception is passed on."""

    info: TurntableInfo  # set by `open`

    def __init__(self, driver: Turntable, config: TurntableConfig, clock: Clock) -> None:
        self.driver, self.config, self._clock = driver, config, clock
        self.interrupt: Callable[[], None] = lambda: None
        self.zero_known = False
        self.zero_offset_deg = config.zero_offset_deg  # the controller's reading at the mount's 0°
        self._scale = config.direction * config.gearing
        self._tolerance_deg = 0.0
        self._seen = False  # whether a position has ever been read
        self._connected = False
        self._in_step = True  # false if an exchange was cut short, so that a reply may be on its way
        self._homing = False
        self._reading = 0.0  # the controller's last word
        self._wrap_deg = 0.0  # whole turns that it leaves out
        self._angle_deg = 0.0
        self._rest_deg = 0.0  # where it should stand: the last target, so that no rounding builds up
        self._forward_deg = 0.0  # travel in the positive direction since the last reversal
        self._move: Move | None = None

    def open(self) -> TurntableInfo:
        """Connect, or connect again, and halt the table if it is turning."""
        config = self.config
        self.driver.close()
        self._connected = False
        try:
            info = self.driver.open()
            self._connected = self._in_step = True
            self.info = replace(
                info,
                absolute=info.absolute if config.absolute is None else config.absolute,
                can_home=info.can_home and isinstance(self.driver, Homing),
                resolution_deg=(config.resolution_deg or info.resolution_deg) / config.gearing,
            )
            if config.homing and not self.info.can_home:
                raise InstrumentError(self._cannot_home())
            finest_deg = self.info.resolution_deg / 2 + _READOUT_DEG / config.gearing
            self._tolerance_deg = max(config.tolerance_deg or 0.0, finest_deg)
            self._find_bearings()
        except BaseException:
            self.driver.close()
            self._connected = False
            raise
        return self.info

    def close(self) -> None:
        if self._move or self._homing:
            self._halt_quietly()
        self.driver.close()
        self._connected = False

    def zero_here(self) -> None:
        """Call the present position 0°. Nothing is written to the controller."""
        if self._move:
            raise InstrumentError("The table is turning. Stop it before setting its zero.")
        self._ready()
        angle_deg, _ = self._read_regardless()
        if abs(angle_deg - self._rest_deg) > self._tolerance_deg:
            self._forward_deg = 0.0
        self.zero_offset_deg += angle_deg * self._scale
        self._angle_deg = self._rest_deg = 0.0
        self.zero_known = True

    def home(self) -> None:
        """Find the home switch. The zero is then the config's `zero_offset_deg`."""
        self._ready()
        if not (self.info.can_home and isinstance(self.driver, Homing)):
            raise InstrumentError(self._cannot_home())
        config, clock = self.config, self._clock
        allowed_s = 60 + 3 * 360 / config.speed_deg_s
        try:
            self.interrupt()
            self.zero_known, self._homing, self._forward_deg = False, True, 0.0
            self._in_step = False
            self.driver.start_home()
            self._in_step = True
            started_s = busy_s = clock.now()
            # Idle has to last, since it may be reported before the motor starts and where it reverses.
            while clock.now() < busy_s + 1.0:
                self._pause(0.1)
                before = self._reading
                if self._read()[1] or self._reading != before:
                    busy_s = clock.now()
                if busy_s > started_s + allowed_s:
                    raise InstrumentError(
                        f"Homing did not end within {allowed_s:.0f} s. Check the home switch and its wiring."
                    )
        except BaseException as error:
            self._abort(error)
            raise
        self.zero_offset_deg, self._wrap_deg = config.zero_offset_deg, 0.0
        self._angle_deg = self._rest_deg = (self._reading - self.zero_offset_deg) / self._scale
        self.zero_known, self._homing = True, False

    def jog(self, by_deg: float) -> float:
        """Turn by an angle. While the zero is unknown the cable limits cannot be applied."""
        low, high = self.config.limits_deg
        if not abs(by_deg) <= high - low:
            raise InstrumentError(f"A jog of {by_deg:g}° is more than the cable allows, {high - low:g}°.")
        self._ready()
        if not self.zero_known and not self._move:
            self._rest_deg, _ = self._read_regardless()
        # No run-up on the way up, so that a table can be jogged off its lower limit switch.
        return self._go(self._rest_deg + by_deg, run_up=by_deg < 0)

    def move_to(self, angle_deg: float) -> float:
        """Arrive from below, settle, and return the angle read back."""
        self._need_zero()
        way_deg = angle_deg - self._rest_deg
        run_up = way_deg < -_SAME_DEG or self._forward_deg + way_deg < self.config.approach_deg - _SAME_DEG
        return self._go(angle_deg, run_up)

    def start_turn(self, angle_deg: float, speed_deg_s: float) -> None:
        """Set off straight for an angle. Follow with `position` at will, then `wait` or `stop`."""
        if not 0 < speed_deg_s < math.inf:
            raise ValueError(f"The speed must be positive, not {speed_deg_s}.")
        self._need_zero()
        self._check_limits(angle_deg, 0.0)
        try:
            self._check_still()
            self._start(angle_deg, speed_deg_s)
        except BaseException as error:
            self._abort(error)
            raise

    def position(self) -> Position:
        """One query. It also keeps watch on a turn, and on a table that should be standing."""
        self._ready()
        try:
            start_s = self._clock.now()
            angle_deg, moving = self._read() if self.zero_known or self._move else self._read_regardless()
            end_s = self._clock.now()
            if self._move:
                arrived = self._judge(self._move, angle_deg, moving, end_s)
                if arrived:
                    self._move.progress_s = end_s
                # The flag lags at the start of a turn, and some controllers have none.
                moving = not arrived
            elif self.zero_known:
                self._check_unmoved(angle_deg)
            return Position(angle_deg, moving, start_s, end_s)
        except BaseException as error:
            self._abort(error)
            raise

    def wait(self) -> float:
        """Let the turn finish, settle, and return the angle read back."""
        self._ready()
        try:
            return self._finish(self.config.settle_s) if self._move else self._check_still()
        except BaseException as error:
            self._abort(error)
            raise

    def stop(self) -> None:
        """Halt, and return once at rest. `interrupt` is not called."""
        if not self._seen:
            return
        try:
            self._ready()
            self._halt()
        except BaseException as error:
            self._abort(error)
            raise

    def _go(self, angle_deg: float, run_up: bool) -> float:
        config = self.config
        run_up_deg = config.approach_deg if run_up else 0.0
        if self.zero_known:
            self._check_limits(angle_deg, run_up_deg)
        try:
            here_deg = self._check_still()
            if run_up_deg:
                self._start(angle_deg - run_up_deg, config.speed_deg_s)
                self._finish(0.0)
            elif abs(angle_deg - self._rest_deg) < _SAME_DEG:
                return here_deg
            self._start(angle_deg, config.speed_deg_s)
            return self._finish(config.settle_s)
        except BaseException as error:
            self._abort(error)
            raise

    def _start(self, angle_deg: float, speed_deg_s: float) -> None:
        config, tolerance_deg = self.config, self._tolerance_deg
        self.interrupt()
        distance_deg = abs(angle_deg - self._angle_deg)
        seconds = move_seconds(distance_deg, speed_deg_s, config.acceleration_deg_s2)
        patience_s = config.stall_s + 4 * tolerance_deg / speed_deg_s
        blind = not self.info.reports_while_moving
        if blind:
            patience_s += 2 * seconds
        # Noted before it is sent: a command whose answer is lost may be carried out all the same.
        self._move = move = Move(
            self._angle_deg, angle_deg, 0.0, seconds, tolerance_deg, patience_s, distance_deg, 0.0, blind
        )
        self._in_step = False
        self.driver.start_move(self.zero_offset_deg + self._scale * angle_deg, speed_deg_s * config.gearing)
        self._in_step = True
        move.start_s = move.progress_s = self._clock.now()

    def _finish(self, settle_s: float) -> float:
        move, clock = self._move, self._clock
        assert move is not None
        while True:
            due_s = move.start_s + move.seconds - clock.now()
            # Past the predicted end, ask soon at first and then ever less often.
            self._pause(min(_POLL_S, due_s if due_s > 0 else -due_s / 4 + 1e-3 * (move.polls > 0)))
            move.polls += 1
            angle_deg, moving = self._read()
            if not self._judge(move, angle_deg, moving, clock.now()):
                continue
            self._pause(settle_s)
            # Without a flag, only a position that stays put shows that the table is not just passing.
            if moving is not None or abs(self._read()[0] - angle_deg) <= self._tolerance_deg / 2:
                break
            if clock.now() > move.progress_s + move.patience_s + settle_s:
                self._judge(move, self._angle_deg, True, clock.now())
        way_deg = move.target_deg - self._rest_deg
        self._forward_deg = self._forward_deg + way_deg if way_deg > -_SAME_DEG else 0.0
        self._rest_deg, self._move = move.target_deg, None
        return self._angle_deg

    def _judge(self, move: Move, angle_deg: float, moving: bool | None, now_s: float) -> bool:
        try:
            return move.arrived(angle_deg, moving, now_s)
        except InstrumentError as error:
            if not moving and self._at_power_up_count() and abs(angle_deg - move.start_deg) > 0:
                raise PositionLost(self._rebooted(move.start_deg)) from error
            raise

    def _read(self) -> tuple[float, bool | None]:
        self._in_step = False
        reading, moving = self.driver.status()
        self._in_step = True
        if not math.isfinite(reading):
            raise InstrumentError(
                f"The turntable controller reports the position {reading}. Check its encoder."
            )
        angle_deg = (reading + self._wrap_deg - self.zero_offset_deg) / self._scale
        if abs(reading - self._reading) > 180 and self._seen:
            # Half a turn between two queries: the read-back has wrapped, unless the move explains it.
            ends = (self._angle_deg, self._move.target_deg if self._move else self._angle_deg)
            slack_deg = 2 * self._tolerance_deg
            on_a_dial = all(-180 <= value <= 360 for value in (reading, self._reading))
            if on_a_dial and not min(ends) - slack_deg <= angle_deg <= max(ends) + slack_deg:
                self._wrap_deg += 360 * round((self._reading - reading) / 360)
                angle_deg = (reading + self._wrap_deg - self.zero_offset_deg) / self._scale
        self._reading, self._angle_deg, self._seen = reading, angle_deg, True
        return angle_deg, moving

    def _read_regardless(self) -> tuple[float, bool | None]:
        """A lost position is noted, not raised. A driver reports each loss once."""
        try:
            return self._read()
        except PositionLost:
            self._lose()
            return self._read()

    def _check_still(self) -> float:
        self._ready()
        if self._move:
            raise InstrumentError("The table was told to move while it was still turning, and was stopped.")
        angle_deg, _ = self._read()
        self._check_unmoved(angle_deg)
        return angle_deg

    def _check_unmoved(self, angle_deg: float) -> None:
        if abs(angle_deg - self._rest_deg) <= 2 * self._tolerance_deg:
            return
        if self._at_power_up_count():
            raise PositionLost(self._rebooted(self._rest_deg))
        raise (InstrumentError if self.info.absolute else PositionLost)(
            f"The table went from {self._rest_deg:.2f}° to {angle_deg:.2f}° without being told to. Check "
            "that no one uses its front panel and no other program commands it, and check its zero."
        )

    def _find_bearings(self) -> None:
        """After connecting: keep the zero only if the count cannot be that of a restart."""
        first, move = not self._seen, self._move
        ends = (self._angle_deg, move.target_deg) if move else (self._rest_deg, self._rest_deg)
        if first:
            self.zero_known = self.info.absolute
        angle_deg, moving = self._read_regardless()
        if first and self.config.wraps:
            middle = self.zero_offset_deg + self._scale * sum(self.config.limits_deg) / 2
            self._wrap_deg = 360.0 * round((middle - self._reading) / 360)
            angle_deg, moving = self._read()
        slack_deg = 2 * self._tolerance_deg
        expected = min(ends) - slack_deg <= angle_deg <= max(ends) + slack_deg
        restarted = self._at_power_up_count()
        if (restarted and not expected and not first) if self.info.absolute else (restarted or not expected):
            self.zero_known = False
        if moving or move or self._homing:
            self._halt()
        elif first or not expected or not self.zero_known:
            self._rest_deg, self._forward_deg = angle_deg, 0.0

    def _halt(self) -> None:
        clock, config = self._clock, self.config
        disturbed = self._move is not None or self._homing
        self._in_step = False
        self.driver.stop()
        self._in_step = True
        allowed_s = config.stall_s + 5 + 2 * config.speed_deg_s / config.acceleration_deg_s2
        deadline_s = clock.now() + allowed_s
        angle_deg, moving = self._read_regardless()
        while True:
            if moving is not False or disturbed:
                clock.sleep(0.05 if moving is not None else 0.25)
            before_deg, was_moving = angle_deg, moving
            angle_deg, moving = self._read_regardless()
            if not (moving or was_moving) and abs(angle_deg - before_deg) <= self._tolerance_deg / 2:
                break
            if clock.now() > deadline_s:
                raise InstrumentError(
                    f"The table is still turning {allowed_s:.0f} s after it was told to stop. "
                    "Use its emergency stop or cut its power."
                )
        if disturbed or abs(angle_deg - self._rest_deg) > self._tolerance_deg:
            self._rest_deg, self._forward_deg = angle_deg, 0.0
        self._move, self._homing = None, False

    def _abort(self, error: BaseException) -> None:
        if isinstance(error, PositionLost):
            self._lose()
        if isinstance(error, InstrumentError) and not isinstance(error, LinkError):
            self._in_step = True
        if self._move or self._homing or (self._in_step and isinstance(error, InstrumentError)):
            self._halt_quietly(error)

    def _halt_quietly(self, cause: BaseException | None = None) -> None:
        try:
            if self._connected and self._in_step:
                with contextlib.suppress(LinkError):
                    return self._halt()
            self.open()
        except InstrumentError as error:
            if cause is not None and (self._move or self._homing):
                warning = "The table could not be stopped and may still be turning."
                if isinstance(cause, InstrumentError):
                    cause.args = (f"{cause} {warning}",)
                cause.add_note(f"{warning} {error}")

    def _lose(self) -> None:
        self.zero_known, self._forward_deg, self._wrap_deg = False, 0.0, 0.0

    def _ready(self) -> None:
        if not (self._connected and self._in_step):
            self.open()

    def _need_zero(self) -> None:
        self._ready()
        if not self.zero_known:
            raise PositionLost(
                "The table's zero is not known. Home it, or jog it to 0° and set the zero there."
            )

    def _check_limits(self, angle_deg: float, run_up_deg: float) -> None:
        low, high = self.config.limits_deg
        if not low - _SAME_DEG <= angle_deg - run_up_deg <= angle_deg <= high + _SAME_DEG:
            run_up = f", approached from {angle_deg - run_up_deg:g}°," if run_up_deg else ""
            raise InstrumentError(
                f"{angle_deg:g}°{run_up} is outside the cable limits of {low:g}° to {high:g}°. "
                "Choose another angle, or widen limits_deg in [turntable] if the cable allows it."
            )

    def _pause(self, seconds: float) -> None:
        interrupt, sleep = self.interrupt, self._clock.sleep
        interrupt()
        if seconds > _INTERRUPT_S:
            end_s = self._clock.now() + seconds
            while seconds > _INTERRUPT_S:
                sleep(_INTERRUPT_S)
                interrupt()
                seconds = end_s - self._clock.now()
        sleep(seconds)

    def _at_power_up_count(self) -> bool:
        return abs(self._reading) < _READOUT_DEG

    @staticmethod
    def _rebooted(was_deg: float) -> str:
        return (
            f"The turntable controller's count jumped to 0 with the table near {was_deg:.2f}°, so it has "
            "restarted. Check its power supply, then home the table or set its zero again."
        )

    def _cannot_home(self) -> str:
        return (
            f"This turntable ({self.info.identity}) cannot home, or homing is off in its controller. "
            "Set homing = false in [turntable], jog the table to 0° and set the zero there."
        )
