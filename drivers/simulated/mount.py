"""What stands on the simulated mount."""

from dataclasses import dataclass
from typing import Literal

Connection = Literal["port", "switch", "terminator", "open"]


@dataclass(frozen=True)
class Slot:
    """One element where the technician meant to put it, and what is on its connector."""

    element: int
    x_m: float
    y_m: float
    connection: Connection
    number: int = 0  # the analyzer's port, or the switch's
    loose: bool = False
