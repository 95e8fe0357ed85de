"""Functions, powers and substitution in SymEngine, with guards where it is wrong or would kill the process.

SymEngine evaluates as it builds. Its table for the inverse sine has wrong entries, its atan2 mistakes signs,
and it hands any power of a whole number to GMP, which aborts if that is too large. It leaves the functions
that it lacks to SymPy, and crashes if SymPy raises. Its own special functions lose the branch of LambertW,
abort on beta(1/2, -3/2) and never finish zeta(2, 0), so those are left to SymPy too.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

import symengine as se
from symengine.lib.symengine_wrapper import PyFunction, sympy_module

from symtori.errors import InputError, LimitError
from symtori.numbers.formatting import brief
from symtori.numbers.precision import working_precision
from symtori.symbolic.evaluation import accurate_value, evaluate
from symtori.symbolic.expression import Expression, Operand, is_number, kind_of
from symtori.symbolic.functions import FUNCTIONS
from symtori.symbolic.special import is_special

if TYPE_CHECKING:
    import sympy

MOST_BITS = 4_000_000
MOST_TERMS = 200_000
_LARGEST_EXPONENT = 10**18
_MOST_TERMS_FOR_TIDINESS = 5000
_PARTS_OF_PI = 240
_EXPONENTIAL = {"sinh", "cosh"}
_INFINITE = {"ComplexInfinity", "Infinity", "NegativeInfinity", "NaN"}
# Any other function may count up to its argument, as gamma and zeta do.
_QUICK = {
    "AppliedUndef", "Piecewise", "Heaviside", "KroneckerDelta",
    "Max", "Min", "Mod", "floor", "ceiling", "sign",
}  # fmt: skip
_LARGEST_ARGUMENT = 1000
# SymPy would round a degree that is not whole.
_POLYNOMIALS = {"jacobi", "gegenbauer", "laguerre", "assoc_laguerre", "chebyshevt", "chebyshevu", "hermite"}


def _bits(node: Expression) -> float:
    """A bound on the bits of the numbers in a node, once it is multiplied out."""
    if node.is_Rational:
        return math.log2(max(abs(int(node.p)), int(node.q)))
    if node.is_Add or node.is_Mul:
        sizes = list(map(_bits, node.args))
        return sum(sizes) if node.is_Mul else max(sizes) + math.log2(len(sizes))
    if node.is_Pow and node.args[1].is_Rational and node.args[0] != se.E:
        return _bits(node.args[0]) * _magnitude(node.args[1])
    return 0 if node.free_symbols else 2


def _magnitude(rational: Expression) -> float:
    return min(abs(int(rational.p)) // int(rational.q), 2 * _LARGEST_EXPONENT) or 0.5


def _terms(node: Expression) -> int:
    """A bound on the terms of a node once it is multiplied out, or more than MOST_TERMS."""
    count = 1
    if node.is_Add or node.is_Mul:
        count = (sum if node.is_Add else math.prod)(map(_terms, node.args))
    elif node.is_Pow and node.args[1].is_Rational and (base := _terms(node.args[0])) > 1:
        exponent = math.ceil(_magnitude(node.args[1]))
        count = math.comb(base + exponent - 1, min(base - 1, exponent, 64))
    return min(count, MOST_TERMS + 1)


def check_size(node: Expression) -> None:
    """Refuse an expression that exact work could not multiply out."""
    if _bits(node) > MOST_BITS or (node.free_symbols and _terms(node) > MOST_TERMS):
        raise LimitError(
            f"{brief(node)} is too large to multiply out: the limits are {MOST_TERMS} terms, and "
            f"{MOST_BITS} bits for a number"
        )


def is_cheap_to_expand(node: Expression) -> bool:
    """Whether it is little work to multiply a node out."""
    return (terms := _terms(node)) <= _MOST_TERMS_FOR_TIDINESS and terms * _bits(node) <= 10 * MOST_BITS


def expanded(node: Expression) -> Expression:
    """The node multiplied out, unless that is much work."""
    return node.expand() if is_cheap_to_expand(node) else node


def _too_large(base: Expression, exponent: Expression) -> LimitError:
    first, second = (
        f"({brief(part)})" if part.args or "/" in str(part) else brief(part) for part in (base, exponent)
    )
    return LimitError(f"{first}**{second} is a number of more than {MOST_BITS} bits; rescale the variables")


def _check_growth(base: Expression, exponent: Expression) -> None:
    with working_precision(64):
        if evaluate(exponent) * abs(evaluate(base)).log() > MOST_BITS * math.log(2):
            raise _too_large(base, exponent)


def power(base: Expression, exponent: Expression) -> Expression:
    """base ** exponent, or a `LimitError` if that is a number past all use."""
    # Multiplying out splits a sum in the exponent.
    for part in exponent.args if exponent.is_Add and exponent.free_symbols else (exponent,):
        if part.is_Rational and base != se.E:
            size = _magnitude(part)
            if size > _LARGEST_EXPONENT:
                raise LimitError(f"the exponent {brief(part)} is too large; the limit is 10**18")
            # A sum with a symbol is left as it is, and a product is raised factor by factor.
            factors = base.args if base.is_Mul else (base,)
            if size > 1 and size * sum(_bits(f) for f in factors if not f.free_symbols) > MOST_BITS:
                raise _too_large(base, part)
        elif is_number(base) and is_number(exponent):
            _check_growth(base, exponent)
    return se.Pow(base, exponent)


def _angle(y: Expression, x: Expression) -> Expression:
    """atan2(y, x), in a form that holds for these arguments: SymEngine mistakes the quadrant."""
    if not (is_number(x) and is_number(y)):
        node = se.atan2(y, x)
        # It cancels the symbol in atan2(x, x), whose sign it cannot know.
        return node if kind_of(node) == "atan2" else 2 * se.atan(y / (se.sqrt(x * x + y * y) + x))
    across, along = accurate_value(y, 64), accurate_value(x, 64)
    if along == 0:
        return se.nan if across == 0 else se.pi / 2 if across > 0 else -se.pi / 2
    return _inverse_tangent(y / x) + (0 if along > 0 else -se.pi if across < 0 else se.pi)


@lru_cache(maxsize=256)
def _inverse_tangent(argument: Expression) -> Expression:
    """atan of a constant, as a part of pi if it is a simple one. SymEngine knows few ways to write those."""
    angle = se.atan(argument)
    if argument.is_Rational or not _is_radical(argument):
        return angle
    with working_precision(128):
        turns = float(evaluate(angle / se.pi))
    if not math.isfinite(turns) or abs(turns * _PARTS_OF_PI - round(turns * _PARTS_OF_PI)) > 1e-9:
        return angle
    simple = se.pi * se.Rational(round(turns * _PARTS_OF_PI), _PARTS_OF_PI)
    return simple if accurate_value(angle - simple, 1024) == 0 else angle


def _is_radical(node: Expression) -> bool:
    """Whether it is made of rationals by sums, products and small powers."""
    if node.is_Pow:
        return node.args[1].is_Rational and _magnitude(node.args[1]) < 9 and _is_radical(node.args[0])
    return node.is_Rational or ((node.is_Add or node.is_Mul) and all(map(_is_radical, node.args)))


@lru_cache(maxsize=256)
def _inverse_sine(name: str, argument: Expression) -> Expression:
    """asin or acos of a constant. A value from SymEngine's table is kept only if it is right."""
    value = getattr(se, name)(argument)
    if not (value / se.pi).is_Rational:
        return value
    with working_precision(128):
        sine = evaluate(value).sin() if name == "asin" else evaluate(value).cos()
        if sine.overlaps(evaluate(argument)):
            return value
    angle = _inverse_tangent(argument / se.sqrt((1 - argument**2).expand()))
    return angle if name == "asin" else se.pi / 2 - angle


def applied(kind: str, *arguments: Expression) -> Expression:
    """The node whose `kind_of` is `kind`, or what it evaluates to."""
    if kind == "Pow":
        return power(*arguments)
    if kind == "exp":
        return power(se.E, *arguments)
    if kind == "atan2":
        return _angle(*arguments)
    if kind in ("Add", "Mul"):
        return getattr(se, kind)(*arguments)
    function, u = FUNCTIONS[kind], arguments[-1]
    is_constant = is_number(u)
    if function.maclaurin and is_constant and accurate_value(u, 64) == 0:
        return function(*arguments[:-1], se.Integer(0))
    if function.definition and (function.is_written_out or (function.in_sympy and is_constant)):
        return function.definition(lambda name, *inner: applied(name, *map(finite, inner)), *arguments)
    if kind == "atan" and is_constant:
        return _inverse_tangent(u)
    if kind in ("asin", "acos") and is_constant:
        return _inverse_sine(kind, u)
    if kind in _EXPONENTIAL and is_constant:
        _check_growth(se.E, se.sqrt(u**2))
    return function(*arguments)


def finite(node: Expression) -> Expression:
    """The node, unless it is infinite or undefined."""
    if kind_of(node) in _INFINITE:
        raise InputError("a term is infinite or undefined")
    return node


def _of_sympy(node: Expression) -> bool:
    """Whether it is a function that SymEngine leaves to SymPy, other than one that the table computes."""
    function = FUNCTIONS.get(kind_of(node))
    return type(node).__name__ == "PyFunction" and not (function and function.in_sympy)


def is_elementary(node: Expression) -> bool:
    """Whether `applied` builds it again from its kind and its arguments."""
    return bool(node.is_Add or node.is_Mul) or (kind_of(node) in FUNCTIONS and not _of_sympy(node))


def from_sympy(node: "sympy.Basic") -> Expression:
    """A SymPy expression in SymEngine, with its special functions still SymPy's."""
    if is_special(node):
        return PyFunction(node, list(map(from_sympy, node.args)), node.func, sympy_module)
    if node.args and kind_of(node) in ("Add", "Mul", *FUNCTIONS):
        return applied(kind_of(node), *map(from_sympy, node.args))
    return se.sympify(node)


def with_arguments(node: Expression, arguments: tuple[Expression, ...]) -> Expression:
    """A node that is not elementary, such as f(a) or gamma(a), with other arguments.

    A special function of numbers must be finite and real.
    """
    kind = kind_of(node)
    if isinstance(node, se.Function) and kind not in _QUICK:
        for argument in (new for new in arguments if new not in node.args):
            if argument.is_Rational and _magnitude(argument) > _LARGEST_ARGUMENT:
                raise LimitError(
                    f"the term {brief(node)} gets the argument {brief(argument)}, past {_LARGEST_ARGUMENT}"
                )
    if kind in _POLYNOMIALS and is_number(n := arguments[0]) and not (n.is_Integer and n > -1):
        raise InputError(f"{brief(n)} is no degree of a polynomial")
    try:
        if _of_sympy(node) or is_special(node) or kind in ("Max", "Min"):
            import sympy

            value = from_sympy(sympy.sympify(node).func(*map(sympy.sympify, arguments)))
            is_zero = is_special(node) and is_number(value) and accurate_value(value, 64) == 0
            return se.Integer(0) if is_zero else value
        if isinstance(node, se.FunctionSymbol):
            return node.func(*arguments)
        return node.xreplace(dict(zip(node.args, arguments, strict=True)))
    except (ArithmeticError, RuntimeError, TypeError, ValueError, se.SympifyError) as error:
        raise InputError(str(error)) from None


def differentiated(expression: Expression, symbol: Expression) -> Expression:
    """The derivative of an expression that may hold any function."""
    functions = {f for f in expression.atoms(se.FunctionSymbol) if _of_sympy(f) and symbol in f.free_symbols}
    if not functions:
        return expression.diff(symbol)
    # The chain rule, since SymEngine would ask again for a derivative that SymPy leaves undone, without end.
    stand_ins = {node: se.Dummy() for node in sorted(functions, key=str)}
    plain = expression.xreplace(stand_ins)
    terms = [plain.diff(symbol), *(plain.diff(u) * _slope(node, symbol) for node, u in stand_ins.items())]
    return substitute(se.Add(*terms), {u: node for node, u in stand_ins.items()})


def _slope(node: Expression, symbol: Expression) -> Expression:
    import sympy

    with suppress(RuntimeError, TypeError, ValueError, se.SympifyError):
        if not (slope := sympy.sympify(node).diff(sympy.sympify(symbol))).has(sympy.Derivative):
            return from_sympy(slope)
    raise InputError(f"the derivative of {brief(node)} by {symbol} is not known")


class Substitution:
    """A map that puts `images` for symbols, all at once. Expressions share the work on their common parts."""

    def __init__(self, images: Mapping[Expression, Operand]) -> None:
        self._known = {symbol: se.sympify(image) for symbol, image in images.items()}

    def __call__(self, node: Expression) -> Expression:
        result = self._known.get(node)
        if result is None:
            result = self._known[node] = self._rebuilt(node)
        return result

    def _rebuilt(self, node: Expression) -> Expression:
        before = node.args
        after = tuple(map(self, before))
        if after == before:
            return node
        kind = kind_of(node)
        if kind in ("Derivative", "Subs"):  # SymEngine would take d/da f(a, b) to d/db f(b, b)
            raise InputError(f"the term {brief(node)} is a derivative; substitute before you differentiate")
        try:
            return finite(applied(kind, *after) if is_elementary(node) else with_arguments(node, after))
        except InputError:
            raise InputError(f"the term {brief(node)} has no finite real value there") from None


def substitute(expression: Expression, images: Mapping[Expression, Operand]) -> Expression:
    """The expression with `images` for symbols. A pole is an `InputError`, a vast power a `LimitError`."""
    return Substitution(images)(expression)
