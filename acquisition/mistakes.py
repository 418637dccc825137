"""The mistakes that the simulated technician can be made to make."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numpy.random import Generator

    from acquisition.plan import Step
    from drivers.simulated.mount import Slot
    from drivers.simulated.range import Range
    from processing.runfile.model import Layout

KINDS = (
    "wrong-slot",
    "wrong-spacing",
    "wrong-element",
    "neighbours-left",
    "missing-terminator",
    "loose-connector",
    "no-signal",
    "stalled-table",
    "reversed-table",
    "wrong-gearing",
)


def applies(kind: str, step: Step) -> bool:
    return step.scan.kind.is_pattern


def spoil(
    kind: str, slots: list[Slot], step: Step, layout: Layout | None, range: Range, rng: Generator
) -> list[Slot]:
    return slots


def mend(range: Range) -> None:
    range.motor.set_fault()
