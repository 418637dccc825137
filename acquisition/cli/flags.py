"""The flags of `couplab process` that report, export and capacity take too."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from acquisition.cli.process import _attempt, _frequency_hz, _gate_ns
from acquisition.errors import UsageError

if TYPE_CHECKING:
    from processing.options import Options

Method = Annotated[
    str, typer.Option(metavar="NAME", help="paper (equation 10), refined, sparameters or fourier.")
]
AssumeReciprocal = Annotated[
    bool,
    typer.Option("--assume-reciprocal", help="With refined: hold C symmetric, and fit placement errors."),
]
Layouts = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Only this layout or spacing. May be repeated.")
]
Attempts = Annotated[
    list[str] | None,
    typer.Option(metavar="SCAN=N", help="Use attempt N at a scan, not the latest accepted. May be repeated."),
]
PlacementMm = Annotated[
    float | None,
    typer.Option(metavar="MM", help="Rms error of each mounting on each axis (default: the run's)."),
]
ReconnectionDeg = Annotated[
    float | None, typer.Option(metavar="DEG", help="Rms phase error of each connection (default: the run's).")
]
PortDelayPs = Annotated[
    float,
    typer.Option(
        metavar="PS", help="With sparameters: one-way delay from the calibration plane to the feeds."
    ),
]
GateNs = Annotated[
    str | None,
    typer.Option(
        metavar="WIDTH|START:STOP", help="Time gate for a sweep; a width is centred on the strongest arrival."
    ),
]


def processing_options(
    runs: list[Path],
    *,
    method: str,
    assume_reciprocal: bool,
    layout: list[str] | None,
    frequency: list[str] | None,
    attempt: list[str] | None = None,
    placement_mm: float | None = None,
    reconnection_deg: float | None = None,
    port_delay_ps: float = 0.0,
    gate_ns: str | None = None,
) -> "Options":
    from processing.options import Options

    if attempt and len(runs) > 1:
        raise UsageError("--attempt names a scan of one run. Give one run at a time with it.")
    return Options(
        method=method,
        assume_reciprocal=assume_reciprocal,
        layouts=layout or None,
        frequencies_hz=[_frequency_hz(text) for text in frequency] if frequency else None,
        attempts=dict(_attempt(text) for text in attempt or []),
        placement_mm=placement_mm,
        reconnection_deg=reconnection_deg,
        port_delay_ps=port_delay_ps,
        gate_ns=None if gate_ns is None else _gate_ns(gate_ns),
    )


def notify(text: str) -> None:
    from processing.table import printable

    print(f"Warning: {printable(text)}", file=sys.stderr)
