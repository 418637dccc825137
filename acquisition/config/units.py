"""Frequencies as people write them."""

import re
import unicodedata
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

_SCALES = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_QUANTITY = re.compile(r"\s*(\d+\.?\d*(?:e[+-]?\d+)?)\s*([kmg]?hz)\s*")


def _hertz(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError('write a frequency like "5.06 GHz", or a number in Hz')
    if not isinstance(value, str):
        return value
    match = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", value).lower())
    if not match:
        raise ValueError(f'{value!r} is no frequency; write it like "5.06 GHz", or as a number in Hz')
    return round(float(match[1]) * _SCALES[match[2]], 3)


def _radio(value: Any) -> Any:
    hertz = _hertz(value)
    if isinstance(hertz, int | float) and hertz < 1e5:
        raise ValueError(f'{hertz:g} Hz is no radio frequency; a bare number is in Hz, so write "5.06 GHz"')
    return hertz


Bandwidth = Annotated[float, BeforeValidator(_hertz), Field(gt=0, le=1e8)]
Frequency = Annotated[float, BeforeValidator(_radio), Field(le=1e13)]
