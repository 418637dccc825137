"""What every analyzer driver must do.

On hardware, leave the antennas connected and the table still. The sweeps go at most 10 MHz above
the config's first frequency, at its power.
"""

import numpy as np
import pytest

from drivers.errors import InstrumentError
from drivers.protocols import TriggeredVna, VnaSettings
from drivers.simulated.mount import Slot


def settings(rig, offsets_mhz=(0,), reflection=False, **changes):
    source = rig.config.source_port
    parameters = ((rig.config.receive_port, source), (source, source))
    return VnaSettings(
        frequencies_hz=tuple(rig.frequency_hz + 1e6 * offset for offset in offsets_mhz),
        parameters=parameters if reflection else parameters[:1],
        **{"power_dbm": rig.power_dbm} | changes,
    )


def readings(vna, count=8):
    return np.array([vna.read().values for _ in range(count)])


def assert_agree(first, second):
    """Two sets of readings, as [reading, parameter], are the same within their scatter and 3%."""
    allowed = 0.03 * abs(first.mean(axis=0)) + 3 * (first.std(axis=0) + second.std(axis=0))
    assert np.all(abs(first.mean(axis=0) - second.mean(axis=0)) <= allowed)


def test_it_says_what_it_is(vna_rig):
    info = vna_rig.info
    assert info.identity.strip() and info.identity.isprintable()
    assert info.ports >= max(vna_rig.config.source_port, vna_rig.config.receive_port)
    assert (info.min_frequency_hz or 0) <= vna_rig.frequency_hz <= (info.max_frequency_hz or np.inf)


@pytest.mark.parametrize("offsets_mhz", [(0,), (0, 5), range(11), (0, 1, 2, 4.5, 7, 10)], ids=str)
def test_a_reading_has_a_value_for_each_parameter_and_frequency(vna, vna_rig, offsets_mhz):
    wanted = settings(vna_rig, offsets_mhz, reflection=True)
    state = vna.configure(wanted)
    before_s = vna_rig.clock.now()
    reading = vna.read()
    assert state.frequencies_hz == pytest.approx(wanted.frequencies_hz, rel=1e-6)
    assert reading.values.shape == (2, len(offsets_mhz))
    assert reading.values.dtype == np.complex128
    assert np.all((abs(reading.values) > 0) & (abs(reading.values) < 1e3))
    assert before_s <= reading.start_s < reading.end_s <= vna_rig.clock.now()


def test_no_reading_is_a_copy_of_the_last(vna, vna_rig):
    """Noise makes every real sweep differ, so an exact repeat is stale data."""
    vna.configure(settings(vna_rig, range(11)))
    assert len({values.tobytes() for values in readings(vna)}) == 8


@pytest.mark.parametrize("offsets_mhz", [(0, 2, 4, 6), (0, 1, 4, 9, 10)], ids=str)
def test_a_list_gives_what_its_frequencies_give_alone(vna, vna_rig, offsets_mhz):
    vna.configure(settings(vna_rig, offsets_mhz, reflection=True))
    together = readings(vna)
    for index, offset in enumerate(offsets_mhz):
        vna.configure(settings(vna_rig, [offset], reflection=True))
        assert_agree(together[:, :, index], readings(vna)[:, :, 0])


def test_parameters_come_in_the_order_asked_for(vna, vna_rig):
    wanted = settings(vna_rig, reflection=True)
    vna.configure(wanted)
    first = readings(vna)
    vna.configure(VnaSettings(wanted.frequencies_hz, wanted.parameters[::-1], power_dbm=wanted.power_dbm))
    assert_agree(first, readings(vna)[:, ::-1])


def test_averaging_keeps_the_value_and_lowers_the_noise(vna, vna_rig):
    vna.configure(settings(vna_rig, range(5)))
    single = readings(vna, 12)
    assert vna.configure(settings(vna_rig, range(5), averages=16)).averages == 16
    averaged = readings(vna, 6)
    assert_agree(single, averaged)
    # A quarter is expected. Steps between readings are compared, as they leave drift out.
    assert np.diff(averaged, axis=0).std() < 0.6 * np.diff(single, axis=0).std()


def test_a_setting_is_as_asked_or_has_a_note(vna, vna_rig):
    state = vna.configure(settings(vna_rig, if_bandwidth_hz=1234.5))
    assert state.if_bandwidth_hz == 1234.5 or any("IF bandwidth" in note for note in state.notes)
    assert state.power_dbm == pytest.approx(vna_rig.power_dbm) or any("power" in n for n in state.notes)


def test_it_knows_how_long_a_reading_takes(vna, vna_rig):
    state = vna.configure(settings(vna_rig, range(11), averages=2))
    start_s = vna_rig.clock.now()
    readings(vna, 4)
    assert 0.2 < (vna_rig.clock.now() - start_s) / 4 / state.read_seconds < 3


def test_an_unreachable_frequency_is_refused_and_does_no_harm(vna, vna_rig):
    if vna_rig.bench is None and vna_rig.info.max_frequency_hz is None:
        pytest.skip("trying it on this analyzer could switch the correction off")
    with pytest.raises(InstrumentError, match="cannot reach 2000 GHz"):
        vna.configure(VnaSettings((2e12,), power_dbm=vna_rig.power_dbm))
    vna.configure(settings(vna_rig))
    assert vna.read().values.shape == (1, 1)


def test_a_port_that_it_lacks_is_refused(vna, vna_rig):
    parameter = (2, 2) if vna_rig.info.one_path else (vna_rig.info.ports + 1, 1)
    with pytest.raises(InstrumentError, match=r"only S11 and S21|cannot measure"):
        vna.configure(VnaSettings((vna_rig.frequency_hz,), (parameter,), power_dbm=vna_rig.power_dbm))


def test_closing_and_opening_changes_neither_the_reading_nor_the_correction(vna, vna_rig):
    state = vna.configure(settings(vna_rig, reflection=True))
    first = readings(vna)
    vna.close()
    vna.close()
    with pytest.raises(InstrumentError):
        vna.read()
    assert vna.open() == vna_rig.info
    assert vna.configure(settings(vna_rig, reflection=True)).correction == state.correction
    assert_agree(first, readings(vna))


def test_arming_without_pulses_gives_nothing_and_leaves_it_usable(vna, vna_rig):
    if not isinstance(vna, TriggeredVna) or "LibreVNA" in vna_rig.info.identity:
        pytest.skip("no trigger input")
    vna.configure(settings(vna_rig))
    first = readings(vna)
    vna.arm(10)
    assert vna.fetch(0.5) is None
    assert_agree(first, readings(vna))


@pytest.mark.parametrize("averages", [1, 4])
def test_each_reading_is_of_the_angle_at_which_it_was_taken(vna, vna_rig, averages):
    bench = vna_rig.simulated()
    bench.range.set_up([Slot(1, 0.03, 0.0, "port", 2)], 1)
    state = vna.configure(settings(vna_rig, averages=averages))
    for angle_deg in (25, 50, -40):
        bench.clock.sleep(bench.range.motor.move_to(angle_deg, 30, 60) - bench.clock.now())
        true = bench.range.measure(
            [(2, 1)], state.frequencies_hz, bench.clock.now(), 1e-6, 0, state.correction
        )
        assert vna.read().values == pytest.approx(true, rel=0.02)
