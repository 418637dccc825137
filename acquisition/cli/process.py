"""couplab process"""

import re
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from acquisition.errors import UsageError

_UNITS = {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


def command(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN.h5...", help="Runs, finished or not.")],
    method: Annotated[
        str, typer.Option(metavar="NAME", help="paper (equation 10), refined, sparameters or fourier.")
    ] = "paper",
    assume_reciprocal: Annotated[
        bool,
        typer.Option("--assume-reciprocal", help="With refined: hold C symmetric, and fit placement errors."),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every digit.")] = False,
    full: Annotated[
        bool, typer.Option("--full", help="Print every entry of large arrays and sweeps.")
    ] = False,
    layout: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this layout or spacing. May be repeated.")
    ] = None,
    frequency: Annotated[
        list[str] | None,
        typer.Option(metavar="F", help="Only the frequency nearest to, say, 5.06GHz. May be repeated."),
    ] = None,
    uncertainty_at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="F",
            help="Where a sweep gets uncertainties (default: its design frequency). May be repeated.",
        ),
    ] = None,
    attempt: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SCAN=N", help="Use attempt N at a scan, not the latest accepted. May be repeated."
        ),
    ] = None,
    placement_mm: Annotated[
        float | None,
        typer.Option(metavar="MM", help="Rms error of each mounting on each axis (default: the run's)."),
    ] = None,
    reconnection_deg: Annotated[
        float | None,
        typer.Option(metavar="DEG", help="Rms phase error of each connection (default: the run's)."),
    ] = None,
    port_delay_ps: Annotated[
        float,
        typer.Option(
            metavar="PS", help="With sparameters: one-way delay from the calibration plane to the feeds."
        ),
    ] = 0.0,
    gate_ns: Annotated[
        str | None,
        typer.Option(
            metavar="WIDTH|START:STOP",
            help="Time gate for a sweep; a width is centred on the strongest arrival.",
        ),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Runs to process at once (default: one for each core)."),
    ] = None,
) -> None:
    """Compute coupling matrices, with their uncertainty."""
    from processing.batch import Style, write_results
    from processing.options import Options

    if attempt and len(runs) > 1:
        raise UsageError("--attempt names a scan of one run. Give one run at a time with it.")
    options = Options(
        method=method,
        assume_reciprocal=assume_reciprocal,
        layouts=layout or None,
        frequencies_hz=[_frequency_hz(text) for text in frequency] if frequency else None,
        uncertainty_at_hz=[_frequency_hz(text) for text in uncertainty_at] if uncertainty_at else None,
        attempts=dict(_attempt(text) for text in attempt or []),
        placement_mm=placement_mm,
        reconnection_deg=reconnection_deg,
        port_delay_ps=port_delay_ps,
        gate_ns=None if gate_ns is None else _gate_ns(gate_ns),
    )
    style = Style(as_json, max(60, shutil.get_terminal_size((120, 24)).columns), full)
    if not write_results(
        runs, options, style, sys.stdout, lambda text: print(text, file=sys.stderr), jobs or 0
    ):
        raise typer.Exit(1)


def _frequency_hz(text: str) -> float:
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) *([kmg]?hz)?", text.strip().lower())
    if not match:
        raise UsageError(f"{text!r} is not a frequency. Write it as 5.06GHz, or as a number of Hz.")
    return float(match[1]) * _UNITS[match[2] or ""]


def _attempt(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})=(\d{1,9})", text.strip())
    if not match:
        raise UsageError(
            f"--attempt takes SCAN=N, such as 12=1, not {text!r}. `couplab info` lists the scans."
        )
    return int(match[1]), int(match[2])


def _gate_ns(text: str) -> float | tuple[float, float]:
    start, colon, stop = text.partition(":")
    try:
        return (float(start), float(stop)) if colon else float(start)
    except ValueError:
        raise UsageError(
            f"--gate-ns takes a width such as 10, or START:STOP such as 20:35, not {text!r}."
        ) from None
