"""How results show themselves: one summary, as text in a terminal and as a table in a notebook."""

import html
import math
import re
from typing import Any

import mpmath
import numpy as np

from symtori._precision import working_precision

_MOST_ITEMS = 8
_MOST_CHARACTERS = 300


def show(value: Any, digits: int = 15) -> str:
    """A number, a word or a list of them in a few characters."""
    if isinstance(value, tuple | list | np.ndarray):
        items = [show(item, digits) for item in value[:_MOST_ITEMS]]
        if len(value) > _MOST_ITEMS:
            items.append(f"... ({len(value)} in all)")
        return ", ".join(items) or "none"
    if isinstance(value, float | complex | np.inexact):
        return re.sub(r"e([-+])0", r"e\1", f"{value:.{digits}g}")
    if isinstance(value, mpmath.mpf | mpmath.mpc):
        with working_precision(4 * digits + 16):
            return str(mpmath.nstr(value, digits, min_fixed=-5, max_fixed=digits))
    text = str(value)
    return text if len(text) <= _MOST_CHARACTERS else text[:_MOST_CHARACTERS] + " ..."


def good_digits(error: Any) -> int:
    """How many digits to show of a result with a relative `error`."""
    return int(np.clip(-math.log10(float(error) + 1e-300), 3, 15))


def labelled_axes(ax: Any, xlabel: str, ylabel: str) -> Any:
    """The given matplotlib Axes, or new ones, with their labels."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    return ax


def aligned(title: str, rows: list[tuple[str, str]]) -> str:
    """A title over two columns of text."""
    width = max((len(label) for label, _ in rows), default=0)
    return "\n".join([title, *(f"  {label:{width}}  {text}" for label, text in rows)])


class Summarized:
    """A result that prints as a title over rows of label and value."""

    def _summary(self) -> tuple[str, list[tuple[str, Any]]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows = self._summary()
        return aligned(title, [(label, show(value)) for label, value in rows])

    def _repr_html_(self) -> str:
        title, rows = self._summary()
        cell = '<td style="text-align:left">{}</td>'
        body = "".join(
            f"<tr>{cell.format(html.escape(label))}{cell.format(html.escape(show(value)))}</tr>"
            for label, value in rows
        )
        return (
            f'<table><tr><th colspan="2" style="text-align:left">{html.escape(title)}</th></tr>{body}</table>'
        )
