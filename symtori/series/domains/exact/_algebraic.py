"""The scalars of the exact domain: their arithmetic, and their form as plain data."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import accumulate
from operator import add, mul
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from symtori.core.results import Record
from symtori.numbers.precision import Real
from symtori.series.domains.exact._fractions import (
    Denominator,
    Factor,
    Fractions,
    Quotient,
    bounded_product,
    can_be_factored,
    common,
    expanded,
    gathered,
    merged,
    numerator_over,
    tidied,
    times,
    too_large,
    variables_in,
)
from symtori.series.domains.exact.number_field import Element, NumberField, polynomial_of
from symtori.series.domains.symbols import Symbols
from symtori.symbolic.expression import Expression

if TYPE_CHECKING:
    import sympy

# A row for each term: the powers of the variables, then the numerator and the denominator of its factor.
Rows = tuple[tuple[int, ...], ...]
# A scalar as fractions: each is a numerator, and the factors of its denominator with their powers.
Encoded = tuple[tuple[Rows, tuple[tuple[Rows, int], ...]], ...]


class Root(NamedTuple):
    """The amplitude sqrt(action / weight) of a mode, as a variable that stays outside the number field."""

    action: Expression
    weight: Element


class Radical(NamedTuple):
    """A variable for a square root that the radicals before it do not give.

    The variable is that root times the denominator of its `radicand`, so that its square is a polynomial. The
    radicand has no columns for this radical and the later ones. The root is the positive one, unless it has a
    `name`: sin(a) is a root of 1 - cos(a)^2.
    """

    radicand: Encoded
    name: Expression | None = None


def remainder(poly: fmpq_mpoly, relations: Sequence[fmpq_mpoly]) -> fmpq_mpoly:
    """A polynomial reduced modulo each of the relations in turn."""
    for relation in relations:
        poly = poly % relation
    return poly


class Algebraic:
    """An exact scalar: a sum of fractions in the variables of an `Algebra`. It mixes with ints.

    Numerators are reduced by the relations, and denominators hold only variables that have none.
    """

    __slots__ = ("_is_tidy", "algebra", "raw")

    def __init__(self, algebra: "Algebra", fractions: Fractions) -> None:
        self.algebra, self.raw, self._is_tidy = algebra, fractions, not any(fractions)

    @property
    def fractions(self) -> Fractions:
        """The `raw` fractions in lowest terms. A long sum is `tidied` once, when it is first used."""
        if not self._is_tidy:
            self.raw, self._is_tidy = tidied(self.raw), True
        return self.raw

    def quotient(self) -> Quotient:
        """The scalar as one fraction in lowest terms."""
        return merged(self.fractions.items() or [((), self.algebra.context.constant(0))])

    def variables(self) -> set[str]:
        """The names of the variables that the scalar is written in, without theta."""
        return variables_in(self.fractions) - {"theta"}

    def element(self) -> fmpq_poly:
        """A scalar without `variables`, as an element of the number field."""
        return element_in(self.quotient()[1].terms())

    def factors(self) -> tuple["Algebraic", Counter[Factor]]:
        """The factorization: a number of the field, and irreducible factors with powers of any sign."""
        denominator, poly = self.quotient()
        if not can_be_factored(poly):
            raise too_large()
        content, found = poly.factor()
        number, powers = self.algebra.adopted(content), Counter({f: -power for f, power in denominator})
        for part, power in found:
            if (factor := Factor(part)).variables == {"theta"}:
                number *= self.algebra.reduced(part**power)
            else:
                powers[factor] += int(power)
        return number, powers

    def _inverse(self) -> "Algebraic":
        if not self:
            raise ZeroDivisionError("an exact coefficient is divided by zero")
        algebra = self.algebra
        if not self.variables():
            return algebra.number(algebra.number_field.inverse(self.element()))
        number, powers = self.factors()
        return algebra.product({factor: -power for factor, power in powers.items()}.items()) / number

    def __add__(self, other: "Algebraic | int") -> "Algebraic":
        if isinstance(other, np.ndarray):
            return NotImplemented
        return Algebraic(
            self.algebra, gathered([*self.raw.items(), *self.algebra.adopted(other).raw.items()])
        )

    def __mul__(self, other: "Algebraic | int") -> "Algebraic":
        if isinstance(other, np.ndarray):
            return NotImplemented
        if not isinstance(other, Algebraic):
            return self._scaled(int(other))
        algebra, right = self.algebra, self.algebra.adopted(other).fractions.items()
        products = (
            (times(d, e), remainder(bounded_product(f, g), algebra.relations))
            for d, f in self.fractions.items()
            for e, g in right
        )
        return Algebraic(algebra, gathered(products))

    __radd__, __rmul__ = __add__, __mul__

    def _scaled(self, factor: fmpq | int) -> "Algebraic":
        result = Algebraic(self.algebra, {d: poly * factor for d, poly in self.raw.items()} if factor else {})
        result._is_tidy |= self._is_tidy
        return result

    def __neg__(self) -> "Algebraic":
        return self._scaled(-1)

    def __sub__(self, other: "Algebraic | int") -> "Algebraic":
        return self + -other

    def __rsub__(self, other: "Algebraic | int") -> "Algebraic":
        return -self + other

    def __truediv__(self, other: "Algebraic | int") -> "Algebraic":
        if isinstance(other, np.ndarray):
            return NotImplemented
        return self * other._inverse() if isinstance(other, Algebraic) else self._scaled(fmpq(1, int(other)))

    def __rtruediv__(self, other: "Algebraic | int") -> "Algebraic":
        return self._inverse() * other

    def __pow__(self, exponent: int) -> "Algebraic":
        if exponent < 0:
            return self._inverse() ** -exponent
        if exponent < 2:
            return self if exponent else self.algebra.adopted(1)
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __bool__(self) -> bool:
        return bool(self.fractions) and not self.algebra.vanishes_by_identity(self)

    def __eq__(self, other: object) -> bool:
        return not self - other if isinstance(other, Algebraic | int) else NotImplemented

    def __float__(self) -> float:
        return self.algebra.approximate(self)

    def encoded(self) -> Encoded:
        return tuple(
            (_rows(poly), tuple((_rows(factor.poly), power) for factor, power in denominator))
            for denominator, poly in self.fractions.items()
        )


def _rows(poly: fmpq_mpoly) -> Rows:
    return tuple((*map(int, powers), int(c.p), int(c.q)) for powers, c in poly.terms())


def element_in(terms: Iterable[tuple[Sequence[int], fmpq]]) -> fmpq_poly:
    """The terms of a polynomial as a polynomial in theta. The other variables are ignored."""
    element = fmpq_poly()
    for powers, coefficient in terms:
        element[int(powers[-1])] = coefficient
    return element


@dataclass(frozen=True)
class Algebra(Record):
    """The field of the exact scalars: fractions in some variables, modulo the relations between them.

    The variables are the `roots` or the `radicals` (the last first), then the `parameters`, and then theta,
    which generates the number field. A parameter is a symbol, a root of one such as sqrt(k), or an atom that
    is taken as independent of all else, such as pi. `amplitudes` stand in for `roots` where those would hide
    a relation.

    `sympy_symbols` are the symbols to use in results, by name. `near` has the values of symbols at which
    signs are decided, or None for one that is merely positive, and `positive` is what was decided.
    """

    number_field: NumberField
    parameters: tuple[Expression, ...] = ()
    roots: tuple[Root, ...] = ()
    sympy_symbols: Symbols = field(default_factory=dict, compare=False)
    radicals: tuple[Radical, ...] = ()
    amplitudes: tuple[Encoded, ...] = field(default=(), compare=False)
    near: tuple[tuple[Expression, Expression | None], ...] = field(default=(), compare=False)
    positive: "tuple[sympy.Expr, ...]" = field(default=(), compare=False)

    @cached_property
    def context(self) -> fmpq_mpoly_ctx:
        names = [f"root{j}" for j in range(len(self.roots))]
        names += [f"radical{j}" for j in reversed(range(len(self.radicals)))]
        return fmpq_mpoly_ctx.get((*names, *(f"a{j}" for j in range(len(self.parameters))), "theta"), "lex")

    @cached_property
    def radicands(self) -> list[Algebraic]:
        return [self.decoded(radical.radicand) for radical in self.radicals]

    @cached_property
    def squares(self) -> dict[str, fmpq_mpoly]:
        """The square of each variable that is a square root, in the variables after it."""
        squares, numbers = {}, self.number_field
        for j, (action, weight) in enumerate(self.roots):
            if numbers.holds(action):
                square = numbers.element(action) * numbers.inverse(polynomial_of(weight))
                squares[f"root{j}"] = self.lifted(square) % self.lifted(numbers.modulus)
        for j in reversed(range(len(self.radicals))):
            denominator, poly = self.radicands[j].quotient()
            squares[f"radical{j}"] = poly * expanded(denominator, self.context)
        return squares

    @cached_property
    def relations(self) -> list[fmpq_mpoly]:
        """The polynomials that are zero, in the order in which to reduce by them."""
        relations = [self.generator(name) ** 2 - square for name, square in self.squares.items()]
        return relations + [self.lifted(self.number_field.modulus)] * (self.number_field.degree > 1)

    @cached_property
    def ramified(self) -> list[set[Factor]]:
        """For each j, the irreducible factors of the norms of the first j radicals.

        No other irreducible polynomial has a square root in the field of those radicals.
        """
        norms = (
            (1 / self.reduced(self.squares[f"radical{j}"])).quotient()[0] for j in range(len(self.radicals))
        )
        factors = ({factor for factor, _ in norm} for norm in norms)
        return list(accumulate(factors, set.union, initial=set[Factor]()))

    def generator(self, name: str) -> fmpq_mpoly:
        return self.context.gen(self.context.variable_to_index(name))

    def variable(self, name: str) -> Algebraic:
        return self.reduced(self.generator(name))

    def lifted(self, element: fmpq_poly | Element) -> fmpq_mpoly:
        """An element of the number field as a polynomial in all the variables."""
        zeros = (0,) * (self.context.nvars() - 1)
        return self.context.from_dict({(*zeros, i): c for i, c in enumerate(element)})

    def number(self, element: fmpq_poly | Element) -> Algebraic:
        """An element of the number field as a scalar."""
        return self.reduced(self.lifted(element))

    def reduced(self, poly: fmpq_mpoly, denominator: Denominator = ()) -> Algebraic:
        """The scalar poly / denominator, reduced by the relations."""
        return Algebraic(self, gathered([(denominator, remainder(poly, self.relations))]))

    def product(self, powers: Iterable[tuple[Factor, int]]) -> Algebraic:
        """The product of some factors, each to a power of any sign."""
        parts = (self.reduced(f.poly) ** e if e >= 0 else self._reciprocal(f) ** -e for f, e in powers)
        return reduce(mul, parts, self.adopted(1))

    def _reciprocal(self, factor: Factor) -> Algebraic:
        """1 / factor. Multiplying by conjugates clears square roots, and then theta, from the denominator."""
        poly = factor.poly
        for name in self.squares:
            if name in factor.variables:
                conjugate = self.reduced(poly - 2 * self.generator(name) * poly.derivative(name))
                if not conjugate:  # by an identity between the parameters
                    return 1 / (conjugate + self.reduced(poly))
                return conjugate / (conjugate * self.reduced(poly))
        if "theta" not in factor.variables:
            return self.reduced(self.context.constant(1), ((factor, 1),))
        # The recurrence of Faddeev and LeVerrier, for the multiplication by `poly`: it ends in the norm.
        modulus, degree = self.relations[-1], self.number_field.degree
        slope, top = modulus.derivative("theta"), self.generator("theta") ** (degree - 1)
        cofactor = self.context.constant(1)
        for k in range(1, degree):
            product = bounded_product(poly, cofactor) % modulus
            cofactor = product - product * slope % modulus // top / k  # the trace, by Euler's formula
        return self.reduced(cofactor) / self.reduced(poly * cofactor)

    def polynomial_factors(self, coefficients: Sequence[Algebraic]) -> list[list[Algebraic]]:
        """The distinct monic factors of a polynomial, as far as it splits without the relations."""
        quotients = [coefficient.quotient() for coefficient in coefficients]
        multiple = common(denominator for denominator, _ in quotients)
        wider = fmpq_mpoly_ctx.get(("unknown", *self.context.names()), "lex")
        unknown = wider.gen(0)
        numerators = (numerator_over(multiple, *quotient).project_to_context(wider) for quotient in quotients)
        found = []
        if not can_be_factored(
            whole := reduce(add, (poly * unknown**k for k, poly in enumerate(numerators)))
        ):
            raise too_large()
        for factor, _ in whole.factor()[1]:
            powers = range(int(factor.degrees()[0]) + 1)
            parts = [
                self.reduced((factor // unknown**k % unknown).project_to_context(self.context))
                for k in powers
            ]
            found += [[part / parts[-1] for part in parts]] * (len(parts) > 1)
        return found

    def adopted(self, value: Algebraic | fmpq | Real) -> Algebraic:
        """A rational number, or a scalar of an algebra that this one holds, as a scalar of this one."""
        if not isinstance(value, Algebraic):
            number = value if isinstance(value, fmpq) else int(value)
            return Algebraic(self, {(): self.context.constant(number)} if number else {})
        return value if value.algebra is self else self.moved(value)

    def decoded(self, data: Encoded) -> Algebraic:
        def polynomial(rows: Rows) -> fmpq_mpoly:
            zeros = (0,) * (self.context.nvars() + 2 - len(rows[0]))
            return self.context.from_dict({(*zeros, *row[:-2]): fmpq(*row[-2:]) for row in rows})

        def denominator(factors: tuple[tuple[Rows, int], ...]) -> Denominator:
            return reduce(times, (((Factor(polynomial(rows)), power),) for rows, power in factors), ())

        return Algebraic(self, gathered((denominator(factors), polynomial(rows)) for rows, factors in data))

    # These need to know what the variables stand for, and so are left to `Signs` and `Extension`.

    @property
    def possibly_related(self) -> set[str]:
        raise NotImplementedError

    def moved(self, value: Algebraic) -> Algebraic:
        raise NotImplementedError

    def approximate(self, value: Algebraic) -> float:
        raise NotImplementedError

    def vanishes_by_identity(self, value: Algebraic) -> bool:
        raise NotImplementedError
