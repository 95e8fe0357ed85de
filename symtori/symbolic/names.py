"""The caller's own symbols. SymEngine knows a symbol by its name alone, so a table by name keeps the rest.

Besides a `Symbol` or a `Dummy`, SymPy's q[1], M[0, 1] and q(t) count as symbols, under those names.
"""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias, cast

import symengine as se

from symtori.errors import InputError
from symtori.symbolic.expression import Expression, is_undefined, kind_of

if TYPE_CHECKING:
    import sympy

SymbolTable: TypeAlias = dict[str, "sympy.Symbol"]


def is_sympy(value: object) -> bool:
    """Without importing SymPy: if nobody has, no value is SymPy's."""
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Basic)


def is_function_of_one_symbol(node: Expression) -> bool:
    """Whether it is like q(t), for an undefined q."""
    return is_undefined(node) and len(node.args) == 1 and bool(node.args[0].is_Symbol)


def name_of(node: Expression) -> str | None:
    """The name under which a node can be a symbol, or None."""
    if node.is_Symbol:
        return node.name
    return (
        str(node)
        if kind_of(node) in ("Indexed", "MatrixElement") or is_function_of_one_symbol(node)
        else None
    )


def _described(symbol: Expression) -> str:
    facts = getattr(symbol, "_assumptions_orig", None) or {}
    assumed = "".join(f", {fact}={value}" for fact, value in facts.items() if fact != "commutative")
    return f"{kind_of(symbol)}({name_of(symbol)!r}{assumed})"


def _clash(first: Expression, second: Expression) -> InputError:
    return InputError(
        f"two different symbols have the name {name_of(first)}: {_described(first)} and "
        f"{_described(second)}; use one of them throughout, or rename one"
    )


class Names:
    """The symbols met so far, no two of which have one name."""

    def __init__(self) -> None:
        self._own: dict[str, Expression] = {}

    def symbol(self, node: Expression) -> Expression:
        """The SymEngine symbol for a node that has a `name_of`."""
        name = cast(str, name_of(node))
        known = self._own.setdefault(name, node)
        if is_sympy(known) == is_sympy(node):
            if known != node:
                raise _clash(known, node)
        elif isinstance(known, se.Dummy) or isinstance(node, se.Dummy):
            if se.sympify(known) != se.sympify(node):
                raise _clash(known, node)
        # A plain SymEngine symbol is how symtori hands out any symbol of that name, so SymPy's says more.
        elif is_sympy(node):
            self._own[name] = node
        return se.Symbol(name)

    def table(self) -> SymbolTable:
        """The SymPy ones, by name."""
        own = {
            name: node._sympy_() if isinstance(node, se.Dummy) else node for name, node in self._own.items()
        }
        return {name: node for name, node in own.items() if is_sympy(node)}


def merged_symbols(*tables: Mapping[str, "sympy.Symbol"]) -> SymbolTable:
    """The union of tables, which must not have different symbols under one name."""
    merged: SymbolTable = {}
    for name, symbol in (item for table in tables for item in table.items()):
        if merged.setdefault(name, symbol) != symbol:
            raise _clash(merged[name], symbol)
    return merged
