"""The turntable's drive: what the controller counts, and where the mount really is."""

import math
import random
from bisect import bisect_right
from typing import NamedTuple

from drivers.clock import Clock

_REMEMBERED_SEGMENTS = 4000
_TINY_DEG = 1e-9


class _Phase(NamedTuple):
    """Constant acceleration in one direction, in the controller's degrees."""

    start_s: float
    end_s: float
    count_deg: float
    speed: float
    acceleration: float

    def travel(self, time_s: float) -> float:
        dt = min(time_s, self.end_s) - self.start_s
        return (self.speed + 0.5 * self.acceleration * dt) * dt if dt > 0 else 0.0

    def speed_at(self, time_s: float) -> float:
        return self.speed + self.acceleration * (time_s - self.start_s)

    def time_after(self, distance_deg: float) -> float:
        """When this much of the way has been covered."""
        sign = math.copysign(1.0, self.travel(self.end_s))
        speed = sign * self.speed
        total = speed + math.sqrt(max(0.0, speed**2 + 2 * sign * self.acceleration * distance_deg))
        return min(self.end_s, self.start_s + (2 * distance_deg / total if total > 0 else 0.0))


class _Segment(NamedTuple):
    phase: _Phase
    gain: float  # mount degrees for a counted degree, faults included
    shaft_deg: float  # the gear's output at the start; the mount follows it with play
    mount_deg: float
    limit: int  # the limit switch that stopped the last move


class Motor:
    """Moves with a trapezoid speed profile. Commands and `position_deg` are in the controller's degrees.

    At the start the mount is at 0° and the count is `offset_deg`; `scale` counted degrees turn the
    mount by one. The play is taken up in the mount's positive direction, so an angle approached
    from below is exact and one approached from above is too large by `backlash_deg`.
    """

    def __init__(
        self,
        clock: Clock,
        *,
        scale: float = 1.0,
        offset_deg: float = 0.0,
        backlash_deg: float = 0.0,
        trigger_step_deg: float | None = None,
        missed_pulses: float = 0.0,
        instant: bool = False,
        seed: int = 0,
    ) -> None:
        self._clock = clock
        self._scale = scale
        self._offset_deg = offset_deg
        self._backlash_deg = backlash_deg
        self._instant = instant
        self._seed = seed
        self._fault_gain = 1.0
        self._limits_deg = (-math.inf, math.inf)
        self._acceleration = math.inf
        self._wanted: list[_Phase] = []
        self._starts = [-math.inf]
        self._segments = [_Segment(_Phase(-math.inf, -math.inf, offset_deg, 0, 0), 0.0, 0.0, 0.0, 0)]
        self.trigger_step_deg = trigger_step_deg
        self.missed_pulses = missed_pulses  # the share of trigger pulses that never arrive
        self.target_deg = offset_deg
        self.rest_s = -math.inf  # when the present move ends, or the last one ended

    def move_to(self, deg: float, speed: float, acceleration: float, at_s: float | None = None) -> float:
        """Head for a count, braking first if on the move. Returns the time of coming to rest."""
        start_s = self._clock.now() if at_s is None else at_s
        self._acceleration, self.target_deg = acceleration, deg
        phases = self._braking(start_s)
        time_s, here = start_s, self.position_deg(start_s)
        if phases:
            time_s, here = phases[0].end_s, here + phases[0].travel(math.inf)
        distance, sign = abs(deg - here), math.copysign(1.0, deg - here)
        if distance > 0 and self._instant:
            # A whole second of travel that has already happened keeps the arithmetic exact.
            phases = [_Phase(start_s - 1.0, start_s, here, deg - here, 0.0)]
        elif distance > 0:
            top = min(speed, math.sqrt(distance * acceleration))
            ramp_s = top / acceleration
            ramp_deg = 0.5 * top * ramp_s
            cruise_s = (distance - 2 * ramp_deg) / top
            for seconds, count, first, change in (
                (ramp_s, here, 0.0, sign * acceleration),
                (cruise_s, here + sign * ramp_deg, sign * top, 0.0),
                (ramp_s, deg - sign * ramp_deg, sign * top, -sign * acceleration),
            ):
                if seconds > 1e-12:
                    phases.append(_Phase(time_s, time_s + seconds, count, first, change))
                    time_s += seconds
        return self._lay(start_s, phases, deg)

    def stop(self, at_s: float | None = None, *, abrupt: bool = False) -> float:
        """Brake, or halt on the spot as when power fails. Returns the time of coming to rest."""
        time_s = self._clock.now() if at_s is None else at_s
        if not self.moving(time_s):
            return time_s
        phases = [] if abrupt else self._braking(time_s)
        self.target_deg = self.position_deg(time_s) + sum(phase.travel(math.inf) for phase in phases)
        return self._lay(time_s, phases, self.target_deg)

    def set_count(self, deg: float, at_s: float | None = None) -> None:
        """Halt and call this place `deg`, as a reboot or a set-zero command does."""
        self.target_deg = deg
        self._lay(self._clock.now() if at_s is None else at_s, [], deg)

    def turn_by_hand(self, mount_deg: float) -> None:
        """Halt and put the mount at a true angle, as if from below. The count stays as it is."""
        now = self._clock.now()
        self.set_count(self.position_deg(now), now)
        self._starts.append(now)
        self._segments.append(self._segments[-1]._replace(shaft_deg=mount_deg, mount_deg=mount_deg))

    def home_count_deg(self) -> float:
        """The count at the home switch, which sits where the count was 0 at the start."""
        now = self._clock.now()
        return self.position_deg(now) - self._offset_deg - self._scale * self._physical(now)[0]

    def set_fault(self, *, stall: bool = False, reversed: bool = False, gearing: float = 1.0) -> None:
        """From now on the mount does not do what is counted. With no arguments it does again."""
        self._fault_gain = 0.0 if stall else -gearing if reversed else gearing
        self._lay_again()

    def set_limit_switches(self, low_deg: float = -math.inf, high_deg: float = math.inf) -> None:
        """Switches at these mount angles halt the motor. With no arguments there are none."""
        self._limits_deg = (low_deg, high_deg)
        self._lay_again()

    def position_deg(self, time_s: float) -> float:
        phase = self._at(time_s).phase
        return phase.count_deg + phase.travel(time_s)

    def speed_deg_s(self, time_s: float) -> float:
        phase = self._at(time_s).phase
        return phase.speed_at(time_s) if time_s < phase.end_s else 0.0

    def moving(self, time_s: float) -> bool:
        return time_s < self._at(time_s).phase.end_s

    def limit_hit(self, time_s: float) -> int:
        """+1 or -1 if a switch has halted a move up or down the count, until the next command; else 0."""
        return self._at(time_s).limit

    def mount_angle_deg(self, time_s: float) -> float:
        return self._physical(time_s)[1]

    def pulse_times(self, start_s: float, end_s: float) -> list[float]:
        """Times in (start_s, end_s] at which the mount reaches a multiple of `trigger_step_deg`."""
        step, times = self.trigger_step_deg, []
        if not step:
            return []
        first = max(0, bisect_right(self._starts, start_s) - 2)
        for index in range(first, min(bisect_right(self._starts, end_s), len(self._starts) - 1)):
            segment, after = self._segments[index], self._segments[index + 1]
            if abs(after.mount_deg - segment.mount_deg) < _TINY_DEG or not segment.gain:
                continue
            sign = math.copysign(1.0, after.mount_deg - segment.mount_deg)
            play = 0.0 if sign > 0 else self._backlash_deg
            low, high = (math.floor((sign * s.mount_deg + _TINY_DEG) / step) for s in (segment, after))
            for mark in range(low + 1, high + 1):
                distance = abs((sign * mark * step - play - segment.shaft_deg) / segment.gain)
                time_s = max(segment.phase.time_after(distance), self._starts[index])
                if start_s < time_s <= end_s and not self._missed(time_s):
                    times.append(time_s)
        return times

    def _missed(self, time_s: float) -> bool:
        # Drawn from the pulse's own time, so that asking twice gives the same answer.
        return self.missed_pulses > 0 and (
            random.Random(f"{self._seed} {time_s:.6f}").random() < self.missed_pulses
        )

    def _at(self, time_s: float) -> _Segment:
        if time_s >= self._starts[-1]:
            return self._segments[-1]
        return self._segments[max(0, bisect_right(self._starts, time_s) - 1)]

    def _physical(self, time_s: float) -> tuple[float, float]:
        phase, gain, shaft, mount, _ = self._at(time_s)
        shaft += gain * phase.travel(time_s)
        return shaft, min(max(mount, shaft), shaft + self._backlash_deg)

    def _braking(self, time_s: float) -> list[_Phase]:
        speed = self.speed_deg_s(time_s)
        if speed == 0 or math.isinf(self._acceleration):
            return []
        end_s = time_s + abs(speed) / self._acceleration
        change = -math.copysign(self._acceleration, speed)
        return [_Phase(time_s, end_s, self.position_deg(time_s), speed, change)]

    def _lay_again(self) -> None:
        now = self._clock.now()
        if self.moving(now):
            current, *later = (phase for phase in self._wanted if phase.end_s > now)
            rest = _Phase(now, current.end_s, self.position_deg(now), current.speed_at(now), current[4])
            self._lay(now, [rest, *later], self.target_deg)

    def _lay(self, time_s: float, phases: list[_Phase], final_deg: float) -> float:
        """Replace the future with these phases, cut short where a limit switch is met."""
        shaft, mount = self._physical(time_s)
        kept = bisect_right(self._starts, time_s)
        forgotten = kept - _REMEMBERED_SEGMENTS if kept > 2 * _REMEMBERED_SEGMENTS else 0
        starts, segments = self._starts, self._segments
        del starts[kept:], segments[kept:], starts[:forgotten], segments[:forgotten]
        self._wanted, gain, limit, end_s = phases, self._fault_gain / self._scale, 0, time_s
        low, high = self._limits_deg
        for phase in phases:
            travel = phase.travel(math.inf)
            turn = gain * travel
            room = max(0.0, high - shaft if turn > 0 else shaft - low)
            if abs(turn) > room:
                limit = 1 if travel > 0 else -1
                phase = phase._replace(end_s=phase.time_after(room / abs(gain)))
                turn = math.copysign(room, turn)
                final_deg = phase.count_deg + turn / gain
            starts.append(max(phase.start_s, time_s))
            segments.append(_Segment(phase, gain, shaft, mount, 0))
            shaft += turn
            mount = min(max(mount, shaft), shaft + self._backlash_deg)
            end_s = max(phase.end_s, time_s)
            if limit:
                break
        starts.append(end_s)
        segments.append(_Segment(_Phase(end_s, end_s, final_deg, 0.0, 0.0), 0.0, shaft, mount, limit))
        self.rest_s = end_s
        return end_s
