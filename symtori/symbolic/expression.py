"""The type of a SymEngine expression. SymEngine ships no types, so this lists what symtori uses of one."""

from collections.abc import Mapping
from typing import Protocol, TypeAlias

import symengine as se

Operand: TypeAlias = "Expression | int"


class Expression(Protocol):
    is_Add: bool
    is_Mul: bool
    is_Pow: bool
    is_Symbol: bool
    is_Rational: bool
    is_Integer: bool
    args: "tuple[Expression, ...]"
    free_symbols: "set[Expression]"
    name: str  # of a symbol
    p: int  # the numerator of a rational number
    q: int  # and its denominator

    def get_name(self) -> str: ...
    def func(self, *args: Operand) -> "Expression": ...
    def atoms(self, *kinds: type) -> "set[Expression]": ...
    def diff(self, *symbols: "Expression") -> "Expression": ...
    def as_powers_dict(self) -> "dict[Expression, Expression]": ...
    def expand(self) -> "Expression": ...
    def subs(self, old: "Expression", new: Operand) -> "Expression": ...
    def xreplace(self, images: "Mapping[Expression, Operand]") -> "Expression": ...
    def __add__(self, other: Operand) -> "Expression": ...
    def __radd__(self, other: Operand) -> "Expression": ...
    def __sub__(self, other: Operand) -> "Expression": ...
    def __rsub__(self, other: Operand) -> "Expression": ...
    def __mul__(self, other: Operand) -> "Expression": ...
    def __rmul__(self, other: Operand) -> "Expression": ...
    def __truediv__(self, other: Operand) -> "Expression": ...
    def __rtruediv__(self, other: Operand) -> "Expression": ...
    def __pow__(self, other: Operand) -> "Expression": ...
    def __neg__(self) -> "Expression": ...
    def __gt__(self, other: Operand) -> bool: ...
    def __lt__(self, other: Operand) -> bool: ...
    def __hash__(self) -> int: ...
    def __int__(self) -> int: ...
    def __float__(self) -> float: ...


def kind_of(node: Expression) -> str:
    """The name of a node's operation, which is that of its class in both SymEngine and SymPy."""
    kind = type(node).__name__
    return node.get_name() if kind == "PyFunction" else kind


def is_undefined(node: Expression) -> bool:
    """Whether it is a value of an undefined function, such as f(a)."""
    kinds = [kind.__name__ for kind in type(node).__mro__]
    return "AppliedUndef" in kinds and "PyFunction" not in kinds


def summands(node: Expression) -> tuple[Expression, ...]:
    """The terms of a sum, or the node alone."""
    return node.args if node.is_Add else (node,)


def denominators(node: Expression) -> list[Expression]:
    """The bases of the negative powers in an expression, in a fixed order."""
    powers = [part.args for part in node.atoms(se.Pow) if part.args[1].is_Rational and part.args[1] < 0]
    return [base for base, _ in sorted(powers, key=str)]


def is_whole_power(node: Expression) -> bool:
    """Whether it is a power with a positive integer exponent."""
    return bool(node.is_Pow and node.args[1].is_Integer and node.args[1] > 0)


def is_number(node: Expression) -> bool:
    """Whether it has no symbol, and no undefined function: f(2) is a parameter as f(a) is."""
    return not node.free_symbols and all(kind_of(f) != "AppliedUndef" for f in node.atoms(se.FunctionSymbol))
