"""Attending a campaign from a terminal until it ends, one way or another."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console

from acquisition.engine import Engine
from acquisition.errors import UsageError
from acquisition.simulated import SimulatedTechnician
from acquisition.terminal.progress import TerminalProgress
from acquisition.terminal.technician import TerminalTechnician

# SIGHUP is a closed terminal, and SIGBREAK is Ctrl-Break on Windows.
_ENDING_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


def plain_console() -> Console:
    """Names and notes are never read as markup."""
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def interruptible() -> Iterator[None]:
    """The first signal unwinds the work; later ones cannot cut short the stopping of the table."""

    def unwind(*_: object) -> None:
        for number in _ENDING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, unwind) for number in _ENDING_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def attend(engine: Engine, unattended: bool, quiet_passes: bool = False) -> None:
    """Returns if the campaign is complete or somebody chose to leave it; anything else is an error."""
    console = plain_console()
    if engine.simulated:
        console.print("This campaign is SIMULATED: no instrument is used.", style="bold")
    for event in engine.ledger.run.events("warning"):
        console.print(f"Warning: {event.message}", style="yellow")
    for note in engine.station.state.notes:
        console.print(f"Analyzer: {note}")
    progress, person = TerminalProgress(engine, console, quiet_passes), TerminalTechnician(engine, console)
    engine.subscribe(progress)
    go_on = f"Every reading is stored. To go on: couplab resume {_quoted(engine)}"
    try:
        with interruptible():
            if engine.run(SimulatedTechnician() if unattended else person):
                return
    except KeyboardInterrupt:
        progress.close()
        console.print(f"\nInterrupted. {go_on}")
        raise SystemExit(130) from None
    finally:
        progress.close()
    if engine.last_pause and engine.last_pause.cause == "fault":
        raise UsageError(f"{engine.last_pause.reason}\n{go_on}")
    if person.input_closed:
        hint = " With a simulated range, --yes needs no answers." if engine.config.simulation else ""
        raise UsageError(f"Standard input is closed, so nobody can confirm the mount.{hint}\n{go_on}")
    console.print(go_on)


def _quoted(engine: Engine) -> str:
    return f'"{engine.path}"' if " " in str(engine.path) else str(engine.path)
