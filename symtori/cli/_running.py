"""Options of the subcommands that run many cases."""

from pathlib import Path
from typing import Annotated

import typer

Workers = Annotated[int | None, typer.Option(help="Local processes; one a core by default.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")]
CheckpointFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Keep finished cases here, and skip those it holds.")
]
