"""`symtori reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from symtori.cli import _common, _running


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the figures, data and report.")],
    quick: Annotated[bool, typer.Option("--quick", help="Coarser grids and shorter windows.")] = False,
    figure: Annotated[
        list[str] | None,
        typer.Option("--figure", "--figures", metavar="1..6", help="Only these figures, such as 2,5."),
    ] = None,
    workers: _running.Workers = None,
    scheduler: _running.Scheduler = None,
    checkpoint: _running.CheckpointFile = None,
    as_json: _common.AsJson = False,
) -> int:
    """Draw the figures of Caracciolo and Locatelli's paper, and check its claims.

    Finished cases are kept in DIR, so the same command goes on after an interruption. The exit status is 1
    only if the normal forms and the numerical side contradict each other.
    """
    from symtori.studies import reproduce
    from symtori.studies._executors import dask_client

    figures = _common.split_commas(figure) if figure else None
    with dask_client(scheduler) as client:
        report = reproduce(out, quick, figures, client, checkpoint, workers=workers)
    if as_json:
        record = _common.attributes(
            report, ("folder", "quick", "figures", "contradictions", "cases", "resumed")
        )
        _common.print_json(record | {"claims": [claim._asdict() for claim in report.claims]}, 53)
    else:
        print(report)
    return _common.FAILED if report.contradictions else 0
