"""The exact domain: fractions in the parameters over a number field, in FLINT's fmpq_mpoly."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy

from symtori.errors import InputError, ResonanceError
from symtori.numbers.arrays import distinct_rows
from symtori.numbers.formatting import brief
from symtori.numbers.precision import Numbers
from symtori.series.domains.exact._algebraic import Algebraic, Encoded, Radical, Root, Rows
from symtori.series.domains.exact._constants import atoms
from symtori.series.domains.exact._derivatives import ExactAngleBracket
from symtori.series.domains.exact._extension import Extension
from symtori.series.domains.exact._homomorphism import Pole
from symtori.series.domains.exact._ring import ExactRing
from symtori.series.domains.exact._signs import NotReal
from symtori.series.domains.exact.number_field import Element, NumberField, element_of
from symtori.series.domains.protocol import Domain, Scalar
from symtori.series.domains.symbols import Symbols, as_sympy
from symtori.symbolic.evaluation import accurate_value
from symtori.symbolic.expression import Expression, is_number
from symtori.symbolic.names import merged_symbols
from symtori.symbolic.substitution import differentiated, substitute

__all__ = [
    "Algebraic",
    "Encoded",
    "Exact",
    "NotReal",
    "Radical",
    "Root",
    "Rows",
    "exact_domain",
]


class _RealCoefficient(NamedTuple):
    """A coefficient value * sqrt(radicand) in real form. SymPy gets it only when a user looks at it."""

    value: Algebraic
    radicand: Algebraic


class Exact(Extension, Domain):
    """The domain whose coefficients are the scalars of an `Algebra`."""

    is_exact = True
    precision = None
    bits = 0
    trusted_bits = np.inf

    @property
    def known_frequencies(self) -> list[Algebraic]:
        return [self.number(element) for element in self.number_field.frequencies]

    @property
    def conditions(self) -> tuple[sympy.Expr, ...]:
        return self.positive

    @property
    def field_degree(self) -> int:
        return self.number_field.degree

    def is_constant(self, value: Scalar) -> bool:
        return not self.symbols_in(self.adopted(value))

    @cached_property
    def _without_hidden_relations(self) -> "Exact":
        """This domain, or one that holds it if its variables hide a relation.

        The root of a numerical action may lie in the field, and files of version 1 take 1/a for a parameter.
        """
        if self.radicals or (all(atom.is_Symbol for atom in self.parameters) and not self.squares):
            return self
        start = replace(self, parameters=(), roots=(), radicals=(), amplitudes=())
        parameters = start.grown(lambda domain: list(map(domain.scalar, self.parameters)))[0].parameters
        if parameters != self.parameters:
            return self.rebuilt(self.number_field, parameters)
        squares = [self.reduced(square).element() for square in self.squares.values()]
        plain, _ = start.grown(lambda domain: [domain.sqrt(domain.number(each), False) for each in squares])
        return self if len(plain.radicals) == len(squares) else self.rebuilt(self.number_field, parameters)

    def _with_assumptions(self, sympy_symbols: Symbols, other: "Exact | None" = None) -> "Exact":
        """This domain with a user's SymPy symbols, and with the signs that `other` has assumed."""
        symbols = merged_symbols(self.sympy_symbols, sympy_symbols)
        near = tuple((dict(other.near if other else ()) | dict(self.near)).items())
        positive = tuple(dict.fromkeys(self.positive + (other.positive if other else ())))
        if (len(symbols), len(near), positive) == (len(self.sympy_symbols), len(self.near), self.positive):
            return self
        return replace(self, sympy_symbols=symbols, near=near, positive=positive)

    def including(self, constants: Iterable[Expression], sympy_symbols: Symbols) -> "Exact":
        constants = [constant for constant in dict.fromkeys(constants) if not constant.is_Rational]
        symbols = {atom for atom in atoms(*constants) if atom.is_Symbol}
        start = self._without_hidden_relations._with_assumptions(sympy_symbols).with_symbols(symbols)
        return start.grown(lambda domain: list(map(domain.scalar, constants)))[0] if constants else start

    def shared_with(self, other: Domain) -> "Exact | None":
        if not isinstance(other, Exact):
            return None
        if other == self:
            return self._with_assumptions(other.sympy_symbols, other)
        # The domain that has roots keeps them, if it can.
        first, second = (other, self) if other.roots and not self.roots else (self, other)
        symbols = {atom for atom in second.parameters if atom.is_Symbol}
        return (
            first._without_hidden_relations._with_assumptions(second.sympy_symbols, second)
            .with_symbols(symbols)
            .holding(second)
        )

    def with_sqrt(self, value: Scalar) -> tuple["Exact", Algebraic]:
        if (number := self.adopted(value)) == 1:
            return self, number
        larger, root = self._without_hidden_relations.grown(lambda domain: domain.sqrt(number))
        return larger, larger.adopted(root)

    def presuming_only(self, symbols: set[Expression]) -> "Exact":
        """This domain with the entries of `near` for these symbols alone."""
        return replace(self, near=tuple(pair for pair in self.near if pair[0] in symbols))

    def with_stretch(self, square: Scalar) -> tuple["Exact", Algebraic]:
        symbols = self.symbols_in(number := self.adopted(square)) - dict(self.near).keys()
        near = (*self.near, *((symbol, None) for symbol in sorted(symbols, key=str)))
        start = replace(self, near=near)._without_hidden_relations
        # With sqrt(a) as a parameter, a - 1 would be shown as (sqrt(a) - 1)(sqrt(a) + 1).
        larger, root = start.grown(lambda domain: domain.sqrt(number, root_parameters=False))
        return larger, larger.adopted(root)

    def with_derivatives(self, symbols: Sequence[Expression], count: int) -> "Exact":
        domain = self
        # Roots and elementary functions soon bring nothing new. An undefined function always does.
        for _ in range(count):
            pairs = ((atom, symbol) for atom in domain.parameters for symbol in symbols)
            slopes = [differentiated(atom, symbol) for atom, symbol in pairs if symbol in atom.free_symbols]
            if (larger := domain.including(slopes, {})) == domain:
                break
            domain = larger
        return domain

    def angle_bracket(self, actions: Sequence[Expression]) -> ExactAngleBracket:
        return ExactAngleBracket(self, actions)

    def with_amplitudes(self, actions: Sequence[Expression], weights: Sequence[Algebraic]) -> "Exact":
        """The domain with a `root` for each action, the square root of action / weight."""
        if not actions:
            return self
        field = self.number_field.with_constants(actions)
        numbers = self if field is self.number_field else self.rebuilt(field, self.parameters)
        symbols = set().union(*(atom.free_symbols for atom in self.parameters))
        is_unrelated = all(action.free_symbols.isdisjoint(symbols) for action in actions)
        if is_unrelated and not numbers.radicals and not any(weight.variables() for weight in weights):
            # These roots stay out of the field, which each would double.
            elements = (element_of(numbers.adopted(weight).element()) for weight in weights)
            return replace(numbers, roots=tuple(map(Root, actions, elements)))

        def amplitudes(domain: Exact) -> tuple[Encoded, ...]:
            roots = (domain.sqrt(domain.scalar(action), False) for action in actions)
            pairs = zip(roots, domain.array(weights), strict=True)
            return tuple((root * domain.sqrt(weight, False) / weight).encoded() for root, weight in pairs)

        larger, found = numbers.grown(amplitudes)
        return replace(larger, amplitudes=found)

    def substituted(
        self, values: Mapping[Expression, Expression], sympy_symbols: Symbols
    ) -> tuple["Exact", Callable[[np.ndarray], np.ndarray]]:
        symbols = merged_symbols(self.sympy_symbols, sympy_symbols)
        written = {as_sympy(symbol, symbols): as_sympy(value, symbols) for symbol, value in values.items()}
        given = ", ".join(f"{symbol} = {brief(value)}" for symbol, value in written.items())
        positive = [condition.xreplace(written) for condition in self.positive]
        for condition, now in zip(self.positive, positive, strict=True):
            if now.is_negative:
                raise InputError(f"this result holds for {condition} > 0, and so not for {given}")
        for atom in self.parameters:
            if atom.free_symbols and is_number(now := substitute(atom, values)):
                accurate_value(now, 64)
        start = Exact(
            self.number_field,
            sympy_symbols=symbols,
            near=tuple(pair for pair in self.near if pair[0] not in values),
            positive=tuple(now for now in positive if now.free_symbols and not now.is_positive),
        )

        def refusal(pole: Pole) -> ResonanceError:
            factor = self.writer.polynomial(pole.factor.poly)
            return ResonanceError(
                f"the denominator {factor} vanishes at {given}, where this result has no value"
            )

        try:
            target = start.with_symbols({a for a in self.parameters if a.is_Symbol and a not in values})
            target = target.holding(self, values)
        except Pole as pole:
            raise refusal(pole) from None
        homomorphism = target.homomorphism(self, values)

        def image(scalars: np.ndarray) -> np.ndarray:
            try:
                return np.frompyfunc(homomorphism, 1, 1)(self.array(scalars))
            except Pole as pole:
                raise refusal(pole) from None

        return target, image

    def working(self) -> nullcontext[None]:
        return nullcontext()

    def ring(self, angles: int, oscillators: int, scales: Sequence[Scalar]) -> ExactRing:
        return ExactRing(self, angles, oscillators, list(self.array(scales)))

    sparse_ring = ring

    def root(self, j: int, action: Scalar) -> Algebraic:
        return self.amplitude_values[j]

    def array(self, values: Numbers) -> np.ndarray:
        return np.frompyfunc(self.adopted, 1, 1)(np.array(values, dtype=object))

    def log_sizes(self, values: np.ndarray) -> np.ndarray:
        return np.where(values.astype(bool), 0.0, -np.inf)

    def noise(self, sizes: np.ndarray) -> np.ndarray:
        return np.full_like(sizes, -np.inf)

    def times_roots(self, values: np.ndarray, bases: Sequence[Scalar], halves: np.ndarray) -> np.ndarray:
        rows, where = distinct_rows(halves)
        wholes, radicands = ((self.array(bases) ** part).prod(axis=1)[where] for part in np.divmod(rows, 2))
        return np.fromiter(map(_RealCoefficient, values * wholes, radicands), object, len(values))

    def export(self, value: Scalar | int | _RealCoefficient, factored: bool = False) -> sympy.Expr:
        parts = value if isinstance(value, _RealCoefficient) else (value, 1)
        return self.writer.written(self.adopted(parts[0]), self.adopted(parts[1]), factored)

    def factored(self, value: Scalar | int | _RealCoefficient) -> sympy.Expr:
        return self.export(value, True)

    def absolute_sum(self, values: np.ndarray) -> sympy.Expr:
        # SymPy takes long to find the sign of a number, so it gets only the terms with symbols.
        sums: dict[Element, Algebraic] = {}
        others = []
        # A symbol whose square root is a variable is positive, whatever SymPy knows of it.
        bases = [root.action for root in self.roots]
        bases += [atom.args[0] for atom in self.parameters if atom.is_Pow and atom.args[1] * 2 == 1]
        positive = {as_sympy(b, self.sympy_symbols): sympy.Dummy(positive=True) for b in bases if b.is_Symbol}
        for value, radicand in values:
            number, powers = value.factors() if self.roots and value.variables() else (value, {})
            is_signed = all(factor.name.startswith("root") for factor in powers)
            if number.variables() or radicand.variables() or not is_signed:
                modulus = sympy.Abs(self.writer.written(value, radicand).xreplace(positive))
                others.append(modulus.xreplace({dummy: symbol for symbol, dummy in positive.items()}))
            else:
                key = element_of(radicand.element())
                sums[key] = sums.get(key, 0) + value * self.sign_of_number(number)
        return sympy.Add(*others, *(self.writer.written(v, self.number(key)) for key, v in sums.items()))

    def encode(self, values: Numbers) -> list[Encoded]:
        return [value.encoded() for value in self.array(values)]

    def decode(self, data: list[Encoded]) -> np.ndarray:
        return np.fromiter(map(self.decoded, data), object, len(data))


def exact_domain(constants: Iterable[Expression], sympy_symbols: Symbols | None = None) -> Exact:
    """The exact domain whose `scalar` takes some constants."""
    return Exact(NumberField.of_cosines(2)).including(constants, sympy_symbols or {})
