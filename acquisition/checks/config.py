"""The [checks] table."""

from pydantic import Field

from drivers.section import Section


class ChecksConfig(Section):
    enabled: bool = True
    omnidirectional: bool = True  # an element alone has a round pattern
    equal_elements: bool = True
    ripple_db: float = Field(1.0, gt=0)
    peak_spread_db: float = Field(0.5, gt=0)
    position_mm: float = Field(1.5, gt=0)
    drift_db: float = Field(0.2, gt=0)
    drift_deg: float = Field(2.0, gt=0)
    min_snr_db: float = 15.0
