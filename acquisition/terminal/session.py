"""Attending a campaign from a terminal until it ends, one way or another."""

from rich.console import Console

from acquisition.engine import Engine
from acquisition.errors import UsageError
from acquisition.signals import interruptible
from acquisition.simulated import SimulatedTechnician
from acquisition.terminal.progress import TerminalProgress
from acquisition.terminal.technician import TerminalTechnician


def plain_console() -> Console:
    """Names and notes are never read as markup."""
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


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
