"""What every turntable does.

A real table stays within 10° of where it stood, and goes back. Park it near 0° first, and home it if
it will not move otherwise: these tests do not.
"""

import math

import pytest

from drivers.errors import InstrumentError
from drivers.turntable.table import move_seconds


class Station:
    """The table at a safe place, with a step that it can take."""

    def __init__(self, rig):
        self.table, self.config, self.clock = rig.instrument, rig.config, rig.clock
        self.step_deg = 0.5 if rig.info.resolution_deg <= 0.5 else 1.0
        self.tolerance_deg = max(rig.config.tolerance_deg or 0, rig.info.resolution_deg / 2 + 0.01)
        if rig.bench and rig.config.homing:  # a real table may have a long way home
            self.table.home()
        if not self.table.zero_known:
            self.table.zero_here()
        self.start_deg = round(self.table.position().angle_deg)
        low, high = rig.config.reach_deg
        if not low + 4 <= self.start_deg <= high - 8:
            pytest.skip("jog the table 10° away from its cable limits first")
        self.table.move_to(self.start_deg)

    def near(self, by_deg):
        return pytest.approx(self.start_deg + by_deg, abs=self.tolerance_deg)

    def start_slow_turn(self):
        """8° in a second or more, so that there is time to look."""
        if not self.table.info.sets_speed and self.config.speed_deg_s > 10:
            pytest.skip("this table's fixed speed is too high to watch a short turn")
        self.table.start_turn(self.start_deg + 8, min(4.0, self.config.speed_deg_s))

    def stands_still(self):
        first = self.table.position()
        self.clock.sleep(0.5)
        second = self.table.position()
        return not second.moving and abs(second.angle_deg - first.angle_deg) <= self.tolerance_deg


@pytest.fixture
def station(table_rig):
    station = Station(table_rig)
    yield station
    station.table.interrupt = lambda: None
    station.table.stop()
    if station.table.zero_known:
        station.table.move_to(station.start_deg)


def test_it_says_what_it_is_and_opening_moves_nothing(table_rig, table):
    info = table_rig.info
    assert info.identity.strip() and info.identity.isprintable()
    assert 0 <= info.resolution_deg <= 1
    first = table.position()
    table_rig.clock.sleep(0.5)
    second = table.position()
    assert math.isfinite(first.angle_deg) and not second.moving
    assert second.angle_deg == pytest.approx(first.angle_deg, abs=max(0.2, info.resolution_deg))
    assert first.start_s <= first.end_s <= second.start_s


def test_each_step_ends_at_rest_on_its_angle(station):
    for count in range(1, 5):
        assert station.table.move_to(station.start_deg + count * station.step_deg) == station.near(
            count * station.step_deg
        )
    assert station.stands_still()


def test_a_step_back_ends_on_its_angle(station):
    assert station.table.move_to(station.start_deg - 3) == station.near(-3)
    assert station.stands_still()


def test_the_mount_is_where_the_table_says(table_rig, station):
    bench = table_rig.simulated()
    for angle_deg in (1.5, -3.0, -2.5):
        station.table.move_to(angle_deg)
        assert bench.range.mount_angle_deg(bench.clock.now()) == pytest.approx(angle_deg, abs=1e-6)


def test_an_angle_beyond_the_cable_is_refused_without_moving(station):
    # The limits are narrowed, so that a failure here cannot harm a real cable.
    table = station.table
    table.config = station.config.model_copy(
        update={"limits_deg": (station.start_deg - 5, station.start_deg + 2)}
    )
    try:
        with pytest.raises(InstrumentError, match="cable limits"):
            table.move_to(station.start_deg + 3)
    finally:
        table.config = station.config
    assert table.position().angle_deg == station.near(0)


def test_positions_during_a_turn_are_live(table_rig, station):
    if not table_rig.info.reports_while_moving:
        pytest.skip("this table says that it cannot")
    table, angles = station.table, []
    station.start_slow_turn()
    while (position := table.position()).moving:
        angles.append(position.angle_deg - station.start_deg)
        station.clock.sleep(0.05)
    assert table.wait() == station.near(8)
    assert len({angle for angle in angles if 0.5 < angle < 7.5}) >= 3


def test_a_table_that_claims_to_set_its_speed_does(table_rig, station):
    if not table_rig.info.sets_speed:
        pytest.skip("this table says that it cannot")
    speed_deg_s = min(2.0, station.config.speed_deg_s / 2)
    started_s = station.clock.now()
    station.table.start_turn(station.start_deg + 6, speed_deg_s)
    station.table.wait()
    seconds = station.clock.now() - started_s - station.config.settle_s
    expected_s = move_seconds(6, speed_deg_s, station.config.acceleration_deg_s2)
    assert 0.85 * expected_s < seconds < 1.15 * expected_s + 1


def test_stop_halts_a_turn_and_keeps_the_zero(station):
    table = station.table
    station.start_slow_turn()
    while table.position().angle_deg < station.start_deg + 0.5:
        station.clock.sleep(0.02)
    table.stop()
    assert station.stands_still()
    assert table.position().angle_deg < station.start_deg + 7.5
    assert table.zero_known
    assert table.move_to(station.start_deg + 1) == station.near(1)


def test_an_interruption_stops_the_table(station):
    station.start_slow_turn()
    table, due_s = station.table, station.clock.now() + 0.4

    def interrupt():
        if station.clock.now() > due_s:
            raise KeyboardInterrupt

    table.interrupt = interrupt
    with pytest.raises(KeyboardInterrupt):
        table.wait()
    assert station.stands_still()
    assert table.position().angle_deg < station.start_deg + 7.5


def test_after_reconnecting_it_knows_its_angle_or_says_that_it_does_not(station):
    table = station.table
    table.move_to(station.start_deg + 2)
    table.close()
    table.close()
    table.open()
    if table.zero_known:
        assert table.position().angle_deg == station.near(2)
    else:
        assert not table.info.absolute
        table.jog(-2)


def test_homing_finds_the_zero_again(table_rig, table):
    table_rig.simulated()  # homing may take a real table through a whole turn
    if not table_rig.info.can_home:
        with pytest.raises(InstrumentError, match="cannot home"):
            table.home()
        return
    table.home()
    table.jog(7)
    table.zero_here()
    table.home()
    table.move_to(3)
    assert table_rig.bench.range.mount_angle_deg(table_rig.clock.now()) == pytest.approx(3, abs=1e-6)
