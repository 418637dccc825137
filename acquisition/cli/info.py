from typing import Annotated

import typer

from acquisition.cli import options


def command(
    run: options.RunFile,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    log: Annotated[bool, typer.Option("--log", help="Add the whole log.")] = False,
) -> None:
    """Show a run's state, provenance and warnings. Verifies its checksums."""
    import json

    from acquisition.terminal.info import describe, summarise
    from processing.runfile import open_run

    with open_run(run) as opened:
        summary = summarise(opened, log)
    print(json.dumps(summary, indent=1) if as_json else describe(summary))
