"""An expression as a sum of monomials times cosines and sines, with constants as coefficients."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

import symengine as se
from symengine.lib.symengine_wrapper import ComplexBase

from symtori.errors import InputError, LimitError
from symtori.numbers.formatting import brief
from symtori.series.algebra.space import MOST_DEGREE, MOST_HARMONIC, PhaseSpace
from symtori.series.algebra.truncation import NO_TAIL, Tail
from symtori.series.conversion._poles import regular_part
from symtori.symbolic.evaluation import accurate_value
from symtori.symbolic.expression import Expression, is_number, is_whole_power, summands
from symtori.symbolic.functions import ARGUMENT
from symtori.symbolic.graph import degree_span
from symtori.symbolic.jets import CONSTANT, Grade, Jet, JetAlgebra
from symtori.symbolic.substitution import Substitution, differentiated, expanded, substitute

_MOST_PRODUCTS = 3_000_000  # of two terms: some seconds
_ZERO = se.Integer(0)
_span = partial(degree_span, most_power=MOST_DEGREE)


class Monomial(NamedTuple):
    """`exponents` are those of the real form: (of p, of eta, of xi, k)."""

    order: int
    exponents: tuple[int, ...]
    is_sine: bool


class _Jets(JetAlgebra[Expression]):
    """Jets whose parts are expanded polynomials, also in `plain` symbols and in exp(±iq) for the `angles`.

    Each compound constant is hidden behind a symbol of its own, so that it is never multiplied out.
    """

    def __init__(self, degree: int, angles: Sequence[Expression], plain: Iterable[Expression]) -> None:
        super().__init__(degree)
        self.waves = {angle: se.Symbol(f"symtori_wave{j}") for j, angle in enumerate(angles)}
        self._open = {*angles, *self.waves.values(), *plain}
        self._hiding: dict[Expression, Expression] = {}
        self._hidden: dict[Expression, Expression] = {}
        self._products_left = _MOST_PRODUCTS

    def revealed(self, part: Expression) -> Expression:
        return part.xreplace(
            {symbol: self._hidden[symbol] for symbol in part.free_symbols & self._hidden.keys()}
        )

    def _hide(self, value: Expression) -> Expression:
        if value not in self._hiding:
            if is_number(value) and accurate_value(value, 256) == 0:
                return _ZERO
            self._hiding[value] = se.Symbol(f"symtori_constant{len(self._hiding)}")
            self._hidden[self._hiding[value]] = value
        return self._hiding[value]

    def constant(self, value: Expression) -> Expression:
        if value.is_Rational or value.is_Symbol or isinstance(value, ComplexBase):
            return value
        if value.free_symbols.isdisjoint(self._open):
            return self._hide(value)
        if value.is_Add:
            return se.Add(*map(self.constant, value.args))
        if value.is_Mul:
            return reduce(self._expanded, map(self.constant, value.args))
        if value.is_Pow and value.args[0] in self.waves.values():
            return value
        if is_whole_power(value) and not value.args[1] > MOST_HARMONIC:
            return reduce(self._expanded, [self.constant(value.args[0])] * int(value.args[1]))
        if isinstance(value, se.sin | se.cos):
            return self._wave(value.args[0], isinstance(value, se.sin))
        if value.free_symbols.isdisjoint([*self.waves, *self.waves.values()]):
            raise InputError("it is no polynomial in the small parameter; to expand in that, give steps=")
        raise InputError("it is no polynomial in sines and cosines of the angles")

    def _wave(self, phase: Expression, is_sine: bool) -> Expression:
        """The cosine or the sine of k.q + c, from exp(±i k.q) (cos c ± i sin c)."""
        slopes = {wave: differentiated(phase, angle).expand() for angle, wave in self.waves.items()}
        if not all(slope.is_Rational for slope in slopes.values()):
            raise InputError("the argument of a sine or cosine must hold whole multiples of the angles")
        shift = substitute(phase, dict.fromkeys(self.waves, _ZERO))
        if not shift.free_symbols.isdisjoint(self._open):
            raise InputError("a phase must be constant; to expand it in the small parameter, give steps=")
        wave, cos, sin = se.Mul(*(u**k for u, k in slopes.items())), se.cos(shift), se.sin(shift)
        cos, sin = self.constant(cos), self.constant(sin)
        up, down = wave * (cos + se.I * sin), (cos - se.I * sin) / wave
        return se.expand((up - down) / (2 * se.I) if is_sine else (up + down) / 2)

    def _expanded(self, left: Expression, right: Expression) -> Expression:
        self._products_left -= len(summands(left)) * len(summands(right))
        if self._products_left < 0:
            raise LimitError("the expansion has too many terms; lower degree, or multiply series instead")
        return se.expand(left * right)

    def values_at(self, functions: list[Expression], argument: Expression) -> Iterator[Expression]:
        point = self.revealed(argument)
        try:
            values = list(map(Substitution({ARGUMENT: point}), functions))
        except InputError:
            raise InputError("it is not analytic where the variables vanish") from None
        return map(self.constant, values)

    def times(self, first: Grade, left: Expression, second: Grade, right: Expression) -> Expression | None:
        if left == 0 or right == 0:
            return _ZERO if second == CONSTANT else None
        if 2 * (first[0] + second[0]) + first[1] + second[1] > MOST_DEGREE:
            raise LimitError(f"a series may have a degree up to {MOST_DEGREE}; give a lower degree=")
        return self._expanded(left, right)

    def collected(self, parts: Iterable[tuple[Grade, Expression]]) -> Jet[Expression]:
        lists = defaultdict(list)
        for grade, part in parts:
            lists[grade].append(part)
        return {grade: se.Add(*each) for grade, each in lists.items()}

    def jet(self, expression: Expression, grades: Mapping[Expression, Grade]) -> Jet[Expression]:
        """The parts of the Taylor polynomial about zero in some variables, each with its grade."""
        nodes = filter(is_whole_power, expression.atoms(se.Pow))
        powers = [(node, node.args[0], int(node.args[1])) for node in nodes]
        variables: dict[Expression, Jet[Expression]] = {}
        for node, base, power in [*((symbol, symbol, 1) for symbol in grades), *powers]:
            if base in grades:
                grade = grades[base][0] * power, grades[base][1] * power
                is_kept = 2 * grade[0] + grade[1] <= self.degree
                variables[node] = {CONSTANT: _ZERO} | ({grade: node} if is_kept else {})
        return self.value(expression, variables)


def is_polynomial(expression: Expression, symbols: Iterable[Expression]) -> bool:
    """Whether it is one as it is written, with no power so high that it cannot be multiplied out."""
    return _span(expression, dict.fromkeys(symbols, 1))[1] < math.inf


def _fits(expression: Expression, weights: Mapping[Expression, int], most: int) -> bool:
    """Whether it is a polynomial of a degree up to `most`, also if higher terms cancel."""
    highest = _span(expression, weights)[1]
    return highest <= most or (highest < math.inf and _span(expanded(expression), weights)[1] <= most)


def _in_small(expression: Expression, small: Expression, steps: int) -> Expression:
    """The Taylor polynomial in the small parameter alone."""

    def taylor(analytic: Expression, orders: int) -> list[Expression]:
        jets = _Jets(orders, (), ())
        jet = jets.jet(analytic, {small: (0, 1)})
        return [jets.revealed(jet.get((0, n), _ZERO).xreplace({small: 1})) for n in range(orders + 1)]

    return regular_part(expression, small, steps, taylor)


def _degree_tail(expression: Expression, space: PhaseSpace, small: Expression, degree: int) -> Tail:
    """What a cut at `degree` leaves out. It starts at the lowest order of the summands that do not fit."""
    weights = space.weights
    if _fits(expression, weights, degree):
        return NO_TAIL
    rest = se.Add(*(term for term in summands(expression) if _span(term, weights)[1] > degree))
    order, power = _span(rest, {small: 1})[0], _span(rest, dict.fromkeys(space.symbols[2], 1))[1]
    return Tail.of([(degree + 1, int(order))], power)


def _split(
    term: Expression, columns: Mapping[Expression, int], angles: Sequence[Expression]
) -> tuple[Expression, list[int], list[Expression]]:
    """The complex number in a product, the power of each symbol in `columns`, and the other factors."""
    number, row, others = se.Integer(1), [0] * len(columns), []
    for factor in term.args if term.is_Mul else (term,):
        base, power = factor.args if factor.is_Pow else (factor, se.Integer(1))
        if base in angles or (base in columns and not power.is_Integer):
            raise InputError("it is not 2 pi periodic in the angles")
        if base in columns:
            row[columns[base]] = int(power)
        elif factor.free_symbols:
            others.append(factor)
        else:
            number *= factor
    return number, row, others


def _coefficients(
    expression: Expression, space: PhaseSpace, small: Expression, degree: int | None, steps: int | None
) -> tuple[dict[Monomial, Expression], Tail]:
    (q, eta, p, xi), tail = space.symbols, NO_TAIL
    if steps is not None and not _fits(expression, {small: 1}, steps):
        expression, tail = _in_small(expression, small, steps), Tail.of([(0, steps + 1)])
    if degree is not None:
        tail += _degree_tail(expression, space, small, degree)
    elif not is_polynomial(expression, space.weights):
        raise InputError(f"it is no polynomial of a degree up to {MOST_DEGREE}; to expand it, give degree=")
    grades = {symbol: (1, 0) if weight == 2 else (0, 1) for symbol, weight in space.weights.items()}
    # With no degree given, none may be cut in silence.
    jets = _Jets(MOST_DEGREE**2 if degree is None else degree, q, [small])
    actions = [se.Dummy() for _ in p] if space.actions_in_coefficients else p
    columns = {symbol: j for j, symbol in enumerate([small, *actions, *eta, *xi, *jets.waves.values()])}
    sums = defaultdict(list)
    for term in summands(se.Add(*jets.jet(expression, grades).values())):
        number, (order, *exponents), factors = _split(term, columns, q)
        k = exponents[len(exponents) - len(q) :]
        if max(map(abs, k), default=0) > MOST_HARMONIC:
            raise LimitError(f"a series may have harmonics up to {MOST_HARMONIC}, not {tuple(k)}")
        if k < [0] * len(k):
            continue
        # c exp(i k.q) and its conjugate make 2 Re c cos(k.q) - 2 Im c sin(k.q).
        real, imaginary = (number.real, number.imag) if isinstance(number, ComplexBase) else (number, _ZERO)
        for is_sine, part in enumerate([2 * real, -2 * imaginary] if any(k) else [real]):
            if part != 0:
                sums[Monomial(order, tuple(exponents), bool(is_sine))].append(se.Mul(part, *factors))
    return {monomial: jets.revealed(se.Add(*terms)) for monomial, terms in sums.items()}, tail


def coefficients(
    expression: Expression, space: PhaseSpace, small: Expression, degree: int | None, steps: int | None
) -> tuple[dict[Monomial, Expression], Tail]:
    """The terms of an expression in the variables of `space`, and those that are left out.

    The power of `small` is their order. What is no polynomial is expanded about p = xi = eta = 0 up to
    `degree`, and in `small` up to `steps`.
    """
    for term in (expression, *summands(expression)):
        try:
            found = _coefficients(term, space, small, degree, steps)
        except InputError as error:
            culprit, reason = term, error
            if term is not expression:
                break
        else:
            if term is expression:
                return found
    variables = ", ".join(map(str, space.sympy_variables))
    raise InputError(
        f"the term {brief(space.as_sympy(culprit))} is no Poisson series in {variables}: {reason}"
    )
