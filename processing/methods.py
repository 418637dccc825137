"""Each method that fits patterns, from a Measurement to a matrix with its error budget."""

from dataclasses import dataclass, field

from processing.coupling import Complex, Real, least_squares
from processing.measurement import Measurement


@dataclass(frozen=True, eq=False)
class Estimate:
    coupling: Complex
    condition_number: float
    variances: dict[str, Real] | None = None  # of each entry, by cause; None if not evaluated
    misfit: Real | None = None
    warnings: list[str] = field(default_factory=list)


def estimate(measurement: Measurement, method: str, reciprocal: bool, uncertainty: bool) -> Estimate:
    coupling, condition = least_squares(*measurement.patterns)
    return Estimate(coupling, float(condition))
