"""The `[simulation]` table of a config file. docs/simulation.md gives the reason for each default."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.section import Section

# TOML has no null, and no level in dB means "none".
Off = Literal[False]

_WITHOUT_ERRORS = {
    "noise_dbm_hz": False,
    "drift_deg": 0.0,
    "wander_deg": 0.0,
    "reconnection_deg": 0.0,
    "placement_mm": 0.0,
    "wall_db": False,
    "backlash_deg": 0.0,
    "latency_s": 0.0,
    "jitter_s": 0.0,
}


class SimulationConfig(Section):
    seed: int = Field(default=0, ge=0)
    transport: Literal["in-process", "wire"] = "in-process"
    pace: float | None = Field(default=None, gt=0)  # simulated seconds in a real one; None: no waiting
    instant: bool = False
    external_rotctld: bool = False

    errors: bool = True  # false switches off each of the following that is not given
    noise_dbm_hz: float | Off = -130.0
    noise_below_pattern_db: float | None = Field(default=None, ge=-100, le=300)  # instead of the line above
    drift_deg: float = Field(default=0.5, ge=0, le=360)
    wander_deg: float = Field(default=0.1, ge=0, le=360)
    reconnection_deg: float = Field(default=0.3, ge=0, le=360)
    placement_mm: float = Field(default=0.05, ge=0, le=100)
    wall_db: float | Off = -50.0
    backlash_deg: float = Field(default=0.1, ge=0, le=45)
    latency_s: float = Field(default=0.001, ge=0, le=10)
    jitter_s: float = Field(default=0.0005, ge=0, le=10)
    missed_pulses: float = Field(default=0.0, ge=0, le=1)

    # What the bench is built of. These stay when errors = false.
    source_gain_dbi: float = Field(default=15.0, ge=-100, le=60)
    cable_loss_db: float = Field(default=4.0, ge=0, le=100)
    cable_delay_ns: float = Field(default=25.0, ge=0, le=1e4)
    path_spread_db: float = Field(default=0.5, ge=0, le=20)
    path_spread_ps: float = Field(default=20.0, ge=0, le=1e5)
    wall_delay_ns: float = Field(default=10.0, gt=0, le=1e4)

    @model_validator(mode="before")
    @classmethod
    def _without_errors(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("errors", True) is False:
            return _WITHOUT_ERRORS | given
        return given

    @field_validator("noise_dbm_hz", "wall_db", mode="before")
    @classmethod
    def _is_a_level_or_off(cls, given: Any) -> Any:
        # Checked here for one plain message, and because Python takes 0 for false.
        if given is not False and not (type(given) in (int, float) and -200 <= given < 0):
            raise ValueError("give a negative level in dB, down to -200, or false for none")
        return given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.errors and not self.model_fields_set >= _WITHOUT_ERRORS.keys():
            raise ValueError("errors must be true or false, without quotes")
        if self.pace is not None and self.real_clock:
            raise ValueError(
                'pace cannot be used with transport = "wire" or external_rotctld, which run in real time; '
                "remove it"
            )
        return self

    @property
    def real_clock(self) -> bool:
        return self.transport == "wire" or self.external_rotctld
