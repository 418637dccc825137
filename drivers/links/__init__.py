"""Bytes to and from instruments. Importing this loads neither pyvisa nor pyserial."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SerialDefaults:
    """A serial driver's `serial` attribute. A `baud` in the config overrides it."""

    baud: int = 9600
    rtscts: bool = False
