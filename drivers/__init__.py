"""Instrument drivers. The names here are all that a plug-in driver needs; see docs/drivers.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from drivers.clock import Clock
from drivers.errors import InstrumentError, LinkError, PositionLost
from drivers.links import SerialDefaults

if TYPE_CHECKING:
    from drivers.protocols import About, Link, Reading, Status, TurntableInfo, VnaInfo, VnaSettings, VnaState

__all__ = [
    "About",
    "Clock",
    "InstrumentError",
    "Link",
    "LinkError",
    "PositionLost",
    "Reading",
    "SerialDefaults",
    "Status",
    "TurntableInfo",
    "VnaInfo",
    "VnaSettings",
    "VnaState",
]


def __getattr__(name: str) -> Any:
    # The protocols need NumPy, which a command that only reads a config should not wait for.
    if name in __all__:
        return getattr(import_module("drivers.protocols"), name)
    raise AttributeError(f"module 'drivers' has no attribute {name!r}")
