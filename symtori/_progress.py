"""The progress bar of long calls."""

import sys
from collections.abc import Iterable
from typing import Any

_QUIET_SECONDS = 2


def progress_bar(
    progress: bool | None, description: str, items: Iterable[Any] | None = None, total: float | None = None
) -> Any:
    """A tqdm bar on standard error, or on standard output in a notebook, which shows errors in red.

    `progress=None` shows it only to a person (a terminal or a notebook), and only once the work is long.
    """
    from tqdm import tqdm

    in_notebook = type(sys.stdout).__module__.startswith("ipykernel.")
    watched = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        items,
        desc=description,
        total=total,
        disable=not (watched if progress is None else progress),
        delay=0 if progress else _QUIET_SECONDS,
        leave=False,
        file=sys.stdout if in_notebook else None,
    )
