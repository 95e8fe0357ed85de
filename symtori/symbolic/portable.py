"""Pickles that hold no object of SymEngine's, whose own pickles load in no other version of it."""

from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np
import symengine as se

from symtori.symbolic.expression import Expression, kind_of
from symtori.symbolic.substitution import applied, from_sympy, is_elementary

if TYPE_CHECKING:
    import sympy

# A kind, and its name, its integers, or the places of its operands among the earlier rows. What is
# not elementary, such as f(a) or besselj(0, a), goes as SymPy has it.
_Row: TypeAlias = "tuple[str, str | tuple[int, ...] | sympy.Expr]"
_CONSTANTS = {str(c): c for c in (se.pi, se.E, se.EulerGamma, se.GoldenRatio, se.Catalan)}


def _rows(expression: Expression) -> list[_Row]:
    rows: list[_Row] = []
    places: dict[Expression, int] = {}

    def place(node: Expression) -> int:
        if node not in places:
            if node.is_Rational:
                rows.append(("rational", (int(node.p), int(node.q))))
            elif not node.args:
                rows.append(("symbol" if node.is_Symbol else "constant", str(node)))
            elif is_elementary(node):
                rows.append((kind_of(node), tuple(map(place, node.args))))
            else:
                import sympy

                rows.append(("sympy", sympy.sympify(node)))
            places[node] = len(rows) - 1
        return places[node]

    place(expression)
    return rows


def _expression(rows: list[_Row]) -> Expression:
    nodes: list[Expression] = []
    for kind, data in rows:
        if isinstance(data, str):
            nodes.append(se.Symbol(data) if kind == "symbol" else _CONSTANTS[data])
        elif kind == "rational":
            nodes.append(se.Rational(*data))
        elif kind == "sympy":
            nodes.append(from_sympy(cast("sympy.Expr", data)))
        else:
            nodes.append(applied(kind, *(nodes[place] for place in data)))
    return nodes[-1]


class _Pickled:
    """A stand-in that comes out of a pickle as the expression itself."""

    def __init__(self, expression: Expression) -> None:
        self._expression = expression

    def __reduce__(self) -> tuple[object, ...]:
        return _expression, (_rows(self._expression),)


def portable(value: object) -> object:
    """A value with stand-ins for its expressions, also for those in tuples, lists, dicts and arrays."""
    if isinstance(value, se.Basic):
        return _Pickled(value)
    if isinstance(value, np.ndarray):
        holds_one = value.dtype == object and any(isinstance(item, se.Basic) for item in value.flat)
        return np.frompyfunc(portable, 1, 1)(value) if holds_one else value
    if type(value) is dict:
        return {portable(key): portable(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return getattr(value, "_make", type(value))(map(portable, value))
    return value
