"""What every switch driver promises."""

import numpy as np
import pytest

from drivers import InstrumentError, LinkError
from drivers.simulated.mount import Slot


def ports(rig):
    return [rig.config.port_of(element + 1) for element in range(rig.elements)]


def test_identity_is_one_line_and_the_same_after_reopening(switch, switch_rig):
    assert switch_rig.info.strip() and switch_rig.info.isprintable()
    assert switch.open() == switch_rig.info
    switch.close()
    switch.close()
    assert switch.open() == switch_rig.info


def test_every_port_can_be_selected_in_any_order(switch, switch_rig):
    order = ports(switch_rig)
    for port in [*order, order[-1], *reversed(order)]:
        switch.select(port)  # raises unless the switch confirms it
        if switch_rig.bench:
            assert switch_rig.bench.range.switch_port == port


def test_a_closed_switch_refuses(switch, switch_rig):
    switch.close()
    with pytest.raises(LinkError):
        switch.select(ports(switch_rig)[0])


def test_the_signal_comes_from_the_selected_element(switch, switch_rig):
    chamber = switch_rig.simulated().range
    chamber.set_up([Slot(1, 0.0, 0.0, "switch", 3)], visit=1)
    levels = []
    for port in (3, 2):
        switch.select(port)
        levels.append(np.abs(chamber.measure([(2, 1)], [5.06e9], 0.0, 1e3, 0.0)).item())
    assert levels[0] > 30 * levels[1]


def test_a_switch_that_does_not_move_is_reported(switch, switch_rig):
    emulator = switch_rig.simulated().emulators["switch"]
    switch.select(1)
    emulator.stuck = True
    with pytest.raises(InstrumentError, match="did not go to port 2"):
        switch.select(2)
