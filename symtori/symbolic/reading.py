"""SymPy and SymEngine expressions as people write them, read into real SymEngine ones with no float.

Every symbol is real. Each node is read as a real and an imaginary part, so i may stand wherever it cancels.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from random import Random
from typing import NamedTuple

import symengine as se
from flint import arb
from mpmath import libmp

from symtori.errors import InputError, LimitError
from symtori.numbers.floats import read_float
from symtori.numbers.formatting import brief
from symtori.numbers.precision import DOUBLE, working_precision
from symtori.symbolic.evaluation import evaluate_at
from symtori.symbolic.expression import Expression, kind_of, summands
from symtori.symbolic.functions import FUNCTIONS
from symtori.symbolic.names import Names, is_function_of_one_symbol, is_sympy, name_of
from symtori.symbolic.special import is_special
from symtori.symbolic.substitution import applied, expanded, finite, power, with_arguments

_ZERO, _ONE = se.Integer(0), se.Integer(1)
_MOST_SUMMANDS = 20_000
_LARGEST_COUNT = 100_000
_LARGEST_COMPLEX_POWER = 64
_REFUSED = {
    **dict.fromkeys(["Integral", "Limit"], "is not worked out; call .doit() on it first"),
    "Order": "marks where a series was cut; call .removeO() on the series first",
    "Equality": "is an equation; give one side of it, such as .rhs",
    "Lambda": "is a function; call it with the variables",
}


class _Complex(NamedTuple):
    real: Expression
    imag: Expression = _ZERO

    def times(self, other: "_Complex") -> "_Complex":
        (a, b), (c, d) = self, other
        return _Complex(a * c - b * d, a * d + b * c)

    def rotated(self, sign: int) -> "_Complex":
        """This number times i or -i."""
        return _Complex(-sign * self.imag, sign * self.real)

    def squared_modulus(self) -> Expression:
        return self.real**2 + self.imag**2

    def whole_power(self, exponent: int) -> "_Complex":
        if abs(exponent) > _LARGEST_COMPLEX_POWER:
            raise LimitError(f"the power of a complex term is limited to {_LARGEST_COMPLEX_POWER}")
        a, b = self if exponent > 0 else (part / self.squared_modulus() for part in (self.real, -self.imag))
        x, y = se.Dummy(), se.Dummy()
        parts = reduce(_Complex.times, [_Complex(x, y)] * abs(exponent), _Complex(_ONE))
        return _Complex(*(part.expand().xreplace({x: a, y: b}) for part in parts))


def _exp(a: Expression, b: Expression) -> _Complex:
    return _Complex(applied("exp", a)).times(_turn(b))


def _turn(angle: Expression) -> _Complex:
    """exp(i angle). A whole multiple of an atan2 in the angle becomes algebraic, and so loses its cut."""
    factor, rest = _Complex(_ONE), []
    for term in summands(angle):
        count, inner = term.args if term.is_Mul and len(term.args) == 2 else (_ONE, term)
        if count.is_Integer and kind_of(inner) == "atan2":
            point = _Complex(*reversed(inner.args))
            factor = factor.times(point.whole_power(int(count)))
            factor = factor.times(_Complex(power(point.squared_modulus(), -count / 2)))
        else:
            rest.append(term)
    return factor.times(_Complex(se.cos(se.Add(*rest)), se.sin(se.Add(*rest))))


def _sine_or_cosine(kind: str, a: Expression, b: Expression) -> _Complex:
    (cos, sin), cosh, sinh = _turn(a), applied("cosh", b), applied("sinh", b)
    return _Complex(cos * cosh, -sin * sinh) if kind == "cos" else _Complex(sin * cosh, cos * sinh)


def _log(a: Expression, b: Expression) -> _Complex:
    return _Complex(se.log(a * a + b * b) / 2, applied("atan2", b, a))


# For arguments that are not real.
_CONTINUED: dict[str, Callable[[Expression, Expression], _Complex]] = {
    "cosh": lambda a, b: _sine_or_cosine("cos", -b, a),
    "sinh": lambda a, b: _sine_or_cosine("sin", -b, a).rotated(-1),
    "tan": lambda a, b: _sine_or_cosine("sin", a, b).times(_sine_or_cosine("cos", a, b).whole_power(-1)),
    "tanh": lambda a, b: _CONTINUED["tan"](-b, a).rotated(-1),
    "log": _log,
}
_OF_COMPLEX: dict[str, Callable[[Expression, Expression], _Complex]] = {
    "exp": _exp,
    "cos": lambda a, b: _sine_or_cosine("cos", a, b),
    "sin": lambda a, b: _sine_or_cosine("sin", a, b),
    "re": lambda a, b: _Complex(a),
    "im": lambda a, b: _Complex(b),
    "conjugate": lambda a, b: _Complex(a, -b),
    "arg": lambda a, b: _Complex(applied("atan2", b, a)),
}


def sample_points(symbols: Iterable[Expression]) -> list[dict[Expression, arb]]:
    """Random values of some symbols, in many sizes and with both signs. They are the same each time."""
    random, symbols = Random(0), sorted(symbols, key=str) or [se.Symbol("unused")]
    sizes = [(sign, 4.0**k) for k in range(-3, 3) for sign in (1, -1)]
    return [{s: arb(size * random.uniform(min(sign, 0), 1)) for s in symbols} for sign, size in sizes]


def vanishes_identically(expression: Expression) -> bool:
    """Whether it is zero once multiplied out, or else at each of some random points where it is defined."""
    if expression == 0 or expanded(expression) == 0:
        return True
    with working_precision(1024):
        values = [evaluate_at([expression], point)[0] for point in sample_points(expression.free_symbols)]
    values = [value for value in values if value.is_finite()]
    return bool(values) and all(value.contains(0) for value in values)


class Reader:
    """A reader of expressions that belong together. It notes their symbols and the rounding of their floats.

    q(t) is read as a symbol if it is among `variables`, or if t is the "t" of SymPy's `dynamicsymbols`.
    """

    def __init__(self, variables: Collection[Expression] = ()) -> None:
        self.names, self.rounding, self.holds_floats = Names(), 0.0, False
        self._variables, self._name, self._summands = frozenset(variables), "", 0
        self._known: dict[tuple[type, Expression], _Complex] = {}
        self.doubt = 0.0  # like `rounding`, but a short float counts too, by its last bit

    def __call__(self, value: Expression, name: str) -> Expression:
        self._name = name
        try:
            return self._real(self._read(value), value)
        except RecursionError:
            raise LimitError(f"{name} is nested too deeply for Python's recursion limit") from None

    def note_float(self, rounding: float, precision: int = DOUBLE) -> None:
        self.rounding, self.holds_floats = max(self.rounding, rounding), True
        self.doubt = max(self.doubt, rounding or 2.0 ** max(1 - max(precision, DOUBLE), -1000))

    def phases(self, time: Expression) -> Iterator[tuple[Expression, float]]:
        """Each argument read so far with a term c * time, and the `doubt` of the floats typed in c."""
        for _, node in list(self._known):
            if kind_of(node) in (*FUNCTIONS, *_OF_COMPLEX) and kind_of(node) != "Abs":
                for argument in node.args[kind_of(node) == "Pow" :]:
                    if (doubt := self._doubt_of_rate(argument, time)) is not None:
                        yield from ((part, doubt) for part in self._read(argument))

    def _doubt_of_rate(self, node: Expression, time: Expression) -> float | None:
        """The `doubt` of the floats in c, if the node has a term c * time, and else None."""
        if not (node.is_Add or node.is_Mul):
            if node.is_Symbol:
                return 0 if node.name == time.name else None
            return 0 if self._read(node).real == time else None
        rates = [self._doubt_of_rate(part, time) for part in node.args]
        doubts, factors = [doubt for doubt in rates if doubt is not None], Reader(self._variables)
        for part, rate in zip(node.args, rates, strict=True):
            if doubts and rate is None and node.is_Mul:
                factors._read(part)
        return max(factors.doubt, *doubts) if doubts else None

    def _refusal(self, node: Expression, reason: str) -> InputError:
        return InputError(f"{self._name} has the term {brief(node)}, which {reason}")

    def _real(self, value: _Complex, node: Expression) -> Expression:
        if not vanishes_identically(value.imag):
            raise InputError(
                f"{self._name} must be real, and {brief(node)} is not for real values of symbols"
            )
        return value.real

    def _read(self, node: Expression) -> _Complex:
        if not node.args:
            return self._leaf(node)
        key = type(node), node
        if key not in self._known:
            self._known[key] = self._branch(node)
        return self._known[key]

    def _float(self, node: Expression) -> Expression:
        if isinstance(node, se.RealDouble):
            number, precision = libmp.from_float(float(node)), DOUBLE
        elif is_sympy(node):
            number, precision = node._mpf_, node._prec  # type: ignore[attr-defined]
        else:
            precision = node.get_prec()  # type: ignore[attr-defined]
            number = libmp.from_rational(*Decimal(str(node)).as_integer_ratio(), precision, "n")
        value, rounding = read_float(number, precision, self._name)
        self.note_float(rounding, precision)
        return symbolic(value)

    def _leaf(self, node: Expression) -> _Complex:
        kind = kind_of(node)
        if node.is_Symbol:
            return _Complex(self.names.symbol(node))
        if kind in ("Float", "RealDouble", "RealMPFR"):
            return _Complex(self._float(node))
        if kind == "ImaginaryUnit":
            return _Complex(_ZERO, _ONE)
        if kind in ("Complex", "ComplexDouble", "ComplexMPC"):
            parts = node.real_part(), node.imaginary_part()  # type: ignore[attr-defined]
            return _Complex(*(self._leaf(part).real for part in parts))
        return _Complex(self._as_it_is(node))

    def _as_it_is(self, node: Expression) -> Expression:
        """A number, or a function that only exact work can carry, as a parameter."""
        try:
            converted = se.sympify(node)
        except (se.SympifyError, RuntimeError, TypeError):
            raise self._refusal(node, "is no elementary function or number") from None
        if not isinstance(converted, se.Expr):
            raise InputError(f"{self._name} must be a single real expression, not {brief(node)}")
        return self._finite(converted, node)

    def _finite(self, value: Expression, node: Expression) -> Expression:
        try:
            return finite(value)
        except InputError:
            raise InputError(f"{self._name} must be finite, and it holds {brief(node)}") from None

    def _is_symbol(self, node: Expression) -> bool:
        if is_function_of_one_symbol(node):
            return node.args[0].name == "t" or se.Symbol(str(node)) in self._variables
        return name_of(node) is not None

    def _branch(self, node: Expression) -> _Complex:
        kind = kind_of(node)
        if self._is_symbol(node):
            return _Complex(self.names.symbol(node))
        if kind in ("Sum", "Product"):
            return self._combined(kind == "Sum", self._terms(node))
        if kind in ("UnevaluatedExpr", "Poly", "PurePoly", "Derivative", "Determinant", "Trace", "Subs"):
            return self._read(self._evaluated(node))
        if kind in _REFUSED:
            raise self._refusal(node, _REFUSED[kind])
        if kind not in ("Add", "Mul", *FUNCTIONS, *_OF_COMPLEX):
            return self._unknown(node)
        parts = list(map(self._read, node.args))
        if kind in ("Add", "Mul"):
            return self._combined(kind == "Add", parts)
        if kind in _OF_COMPLEX:
            return _OF_COMPLEX[kind](*parts[0])
        if kind in _CONTINUED and len(parts) == 1 and not vanishes_identically(parts[0].imag):
            return _CONTINUED[kind](*parts[0])
        if kind == "Pow":
            return self._power(node, *parts)
        if kind == "Abs":
            return _Complex(self._modulus(parts[0]))
        reals = [self._real(part, argument) for part, argument in zip(parts, node.args, strict=True)]
        return _Complex(self._finite(applied(kind, *reals), node))

    def _unknown(self, node: Expression) -> _Complex:
        # SymEngine works out gamma(10**12) and its like as it takes them in.
        if any(part.is_Rational and abs(part.p) > _LARGEST_COUNT * part.q for part in node.args):
            raise LimitError(
                f"{self._name} has the term {brief(node)}, with an argument past {_LARGEST_COUNT}"
            )
        if is_special(node):
            return self._special(node)
        value = self._as_it_is(node)
        for symbol in node.free_symbols:
            if symbol.is_Symbol:
                self.names.symbol(symbol)
        floats = (atom for atom in value.atoms(se.Number) if not atom.is_Rational)
        return _Complex(value.xreplace({atom: self._real(self._leaf(atom), node) for atom in floats}))

    def _special(self, node: Expression) -> _Complex:
        arguments = tuple(self._real(self._read(argument), argument) for argument in node.args)
        try:
            return _Complex(finite(with_arguments(node, arguments)))
        except InputError:
            raise self._refusal(node, "has no finite real value") from None

    def _modulus(self, value: _Complex) -> Expression:
        # SymEngine cannot differentiate |u|, which is analytic where u is not zero.
        if value.imag != 0 or (self._variables and value.real.free_symbols):
            return se.sqrt(value.squared_modulus())
        return se.Abs(value.real)

    @staticmethod
    def _combined(is_sum: bool, parts: list[_Complex]) -> _Complex:
        if is_sum:
            return _Complex(se.Add(*(part.real for part in parts)), se.Add(*(part.imag for part in parts)))
        real = _Complex(se.Mul(*(part.real for part in parts if part.imag == 0)))
        return reduce(_Complex.times, (part for part in parts if part.imag != 0), real)

    def _power(self, node: Expression, base: _Complex, exponent: _Complex) -> _Complex:
        if base == _Complex(se.E):
            return _exp(*exponent)
        real_exponent = self._real(exponent, node)
        if vanishes_identically(base.imag):
            return _Complex(self._finite(power(base.real, real_exponent), node))
        if real_exponent.is_Integer:
            return base.whole_power(int(real_exponent))
        size = _Complex(power(base.squared_modulus(), real_exponent / 2))
        return size.times(_turn(real_exponent * _log(*base).imag))

    def _evaluated(self, node: Expression) -> Expression:
        value = node.as_expr() if "Poly" in kind_of(node) else node.doit()  # type: ignore[attr-defined]
        if kind_of(value) == kind_of(node):
            raise self._refusal(
                node, "cannot be worked out; write a Hamiltonian in momenta, not in velocities"
            )
        return value

    def _terms(self, node: Expression) -> list[_Complex]:
        """The terms of a SymPy Sum or Product, whose last limits are the outermost."""
        function, *inner, limits = node.args
        index, first, last = limits.args
        count = last - first + 1
        if not count.is_Integer or count < 0:
            raise self._refusal(node, "must run upwards between whole numbers; put numbers for its limits")
        self._summands += int(count)
        if self._summands > _MOST_SUMMANDS:
            raise LimitError(f"{self._name} has sums or products of more than {_MOST_SUMMANDS} terms")
        if first.is_Rational and abs(first.p) > _LARGEST_COUNT * first.q:
            raise LimitError(f"{self._name} has the term {brief(node)}, with an index past {_LARGEST_COUNT}")
        term = node.func(function, *inner) if inner else function
        return [self._read(term.xreplace({index: first + k})) for k in range(int(count))]


def symbolic(value: Fraction) -> Expression:
    """A fraction as a SymEngine number."""
    return se.Rational(value.numerator, value.denominator)
