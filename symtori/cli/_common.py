"""Options and output that the subcommands share."""

import json
from collections.abc import Mapping
from typing import Annotated, Any

import mpmath
import numpy as np
import typer

from symtori._precision import digits

FAILED = 1
BAD_INPUT = 2

# Numbers arrive as text, so that 1/4 and 0.1 stay exact.
Bonds = Annotated[int, typer.Option("--N", help="Number of bonds; N - 1 particles move.")]
Alpha = Annotated[str, typer.Option(metavar="NUMBER", help="Cubic coupling, such as 1/4.")]
Beta = Annotated[str, typer.Option(metavar="NUMBER", help="Quartic coupling, such as 1/4.")]
Precision = Annotated[int, typer.Option(help="Precision in bits; 53 is compiled double.")]
MemoryLimit = Annotated[str | None, typer.Option(metavar="GB", help="Refuse larger jobs (4 by default).")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def split_commas(values: list[str]) -> list[str]:
    """The items of an option that is repeated or holds a list, as in `--action 1,2`."""
    return [item for value in values for item in value.split(",")]


def jsonable(value: Any, bits: int) -> Any:
    """Results as JSON values: high-precision numbers become strings, complex numbers [real, imaginary]."""
    if isinstance(value, Mapping):
        return {key: jsonable(item, bits) for key, item in value.items()}
    if isinstance(value, tuple | list | np.ndarray):
        return [jsonable(item, bits) for item in value]
    if isinstance(value, complex | mpmath.mpc):
        return [jsonable(value.real, bits), jsonable(value.imag, bits)]
    if isinstance(value, mpmath.mpf):
        return digits(value, bits)
    if isinstance(value, np.generic):
        return jsonable(value.item(), bits)
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    return value if value is None or isinstance(value, bool | int | float | str) else str(value)


def print_json(record: Any, bits: int) -> None:
    """Write a result to standard output."""
    print(json.dumps(jsonable(record, bits), indent=1))
