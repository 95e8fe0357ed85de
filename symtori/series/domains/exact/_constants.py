"""The decomposition of a SymEngine constant into simpler ones.

It shows the relations between constants: a and sqrt(a), or e^a and e^(-2a), are powers of one variable.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import reduce
from operator import add, mul, pow
from typing import TypeVar

import symengine as se
from flint import fmpq

from symtori.symbolic.expression import Expression, is_whole_power, kind_of, summands

_T = TypeVar("_T")
_IN_SINES = {
    "tan": lambda u: se.sin(u) / se.cos(u),
    "cot": lambda u: se.cos(u) / se.sin(u),
    "sec": lambda u: 1 / se.cos(u),
    "csc": lambda u: 1 / se.sin(u),
}
# The sine and the cosine of an inverse function; the same for the hyperbolic ones.
_OF_INVERSES = {
    ("sin", "asin"): lambda u: u,
    ("cos", "asin"): lambda u: se.sqrt(1 - u**2),
    ("sin", "acos"): lambda u: se.sqrt(1 - u**2),
    ("cos", "acos"): lambda u: u,
    ("sin", "atan"): lambda u: u / se.sqrt(1 + u**2),
    ("cos", "atan"): lambda u: 1 / se.sqrt(1 + u**2),
    ("sinh", "asinh"): lambda u: u,
    ("cosh", "asinh"): lambda u: se.sqrt(1 + u**2),
    ("sinh", "acosh"): lambda u: se.sqrt(u**2 - 1),
    ("cosh", "acosh"): lambda u: u,
}


def atoms(*constants: Expression) -> Iterator[Expression]:
    """The atoms of expressions: the parts from which sums and products with rational numbers make them."""
    for constant in constants:
        if constant.is_Add or constant.is_Mul or is_whole_power(constant):
            yield from atoms(*constant.args)
        elif not constant.is_Rational:
            yield constant


def assembled(
    constant: Expression, of_atom: Callable[[Expression], _T], of_rational: Callable[[fmpq], _T]
) -> _T:
    """An expression evaluated in another arithmetic, from the values of its `atoms` and of rationals."""
    if constant.is_Rational:
        return of_rational(fmpq(int(constant.p), int(constant.q)))
    parts = (assembled(part, of_atom, of_rational) for part in constant.args)
    if constant.is_Add or constant.is_Mul:
        return reduce(add if constant.is_Add else mul, parts)
    return pow(next(parts), int(constant.args[1])) if is_whole_power(constant) else of_atom(constant)


def rewritten(atom: Expression) -> Expression | None:
    """The algebraic form of an atom such as sin(acos(u)), or None if the atom is of no such kind."""
    if len(atom.args) != 1:
        return None
    (argument,) = atom.args
    if kind_of(atom) in _IN_SINES and kind_of(argument) in ("asin", "acos", "atan"):
        return _IN_SINES[kind_of(atom)](argument)
    formula = _OF_INVERSES.get((kind_of(atom), kind_of(argument)))
    return formula(argument.args[0]) if formula else None


def cosine_partner(atom: Expression) -> tuple[Expression, Expression] | None:
    """For a sine or a sinh, the cosine of its argument and its own square in that cosine; else None."""
    if kind_of(atom) == "sin":
        return (cosine := se.cos(atom.args[0])), 1 - cosine**2
    if kind_of(atom) == "sinh":
        return (cosine := se.cosh(atom.args[0])), cosine**2 - 1
    return None


def as_powers(atom: Expression) -> Iterator[tuple[Expression, Fraction]]:
    """Bases and rational exponents whose product is an atom."""
    if not atom.is_Pow:
        yield atom, Fraction(1)
        return
    base, exponent = atom.args[0], atom.args[1].expand()
    for term in summands(exponent):
        factors = term.args if term.is_Mul else [term]
        number = next((factor for factor in factors if factor.is_Rational), se.Integer(1))
        rest = term / number
        is_logarithm = base == se.E and kind_of(rest) == "log"
        yield rest.args[0] if is_logarithm else base**rest, Fraction(int(number.p), int(number.q))


def root_of(base: Expression, index: int) -> Expression:
    """The inverse of `as_powers`, for the exponent 1 / index."""
    if base.is_Pow and not base.args[1].is_Rational:
        return base.args[0] ** (base.args[1] / index)
    return base ** se.Rational(1, index)
