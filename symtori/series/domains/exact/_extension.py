"""The conversion of constants to scalars, in an algebra that is extended until it holds them.

A computation that needs a parameter, a root or an algebraic number which is not there raises
`_NeedsLargerAlgebra`. `Extension.grown` then runs it again, in the algebra that the exception carries.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, reduce
from math import lcm, prod
from operator import add, mul
from typing import Self, TypeVar, cast

import symengine as se
from flint import fmpq

from symtori.core import inputs
from symtori.errors import InputError, LimitError
from symtori.numbers.formatting import brief
from symtori.series.domains.exact._algebraic import Algebra, Algebraic, Radical
from symtori.series.domains.exact._constants import as_powers, cosine_partner, rewritten, root_of
from symtori.series.domains.exact._fractions import Factor, expanded
from symtori.series.domains.exact._homomorphism import Homomorphism
from symtori.series.domains.exact._signs import NotReal, Signs, UnknownSign
from symtori.series.domains.exact._square_roots import square_part, square_root
from symtori.series.domains.exact.number_field import LARGEST_DEGREE, NumberField
from symtori.symbolic.expression import Expression
from symtori.symbolic.substitution import check_size, substitute

_T = TypeVar("_T")
_MOST_RADICALS = 24
_LARGEST_POWER = 10_000


class _NeedsLargerAlgebra(Exception):
    def __init__(self, larger: "Extension") -> None:
        self.larger = larger


class Extension(Signs):
    """An algebra that takes in SymEngine constants, square roots, and the scalars of other algebras."""

    def grown(self, compute: Callable[[Self], _T]) -> tuple[Self, _T]:
        """An algebra that holds this one and all that `compute` asks of it, and the outcome there."""
        while True:
            # A copy takes the decisions on signs, so that they stay off the results that share this algebra.
            trial = self._with(positive=self.positive)
            try:
                outcome = compute(trial)
            except _NeedsLargerAlgebra as request:
                self = request.larger  # type: ignore[assignment]
            except (NotReal, UnknownSign) as error:
                raise InputError(str(error)) from None
            else:
                has_new_signs = len(trial.decided) > len(self.positive)
                return self._with(positive=tuple(trial.decided)) if has_new_signs else self, outcome

    def _with(self, **fields: object) -> Self:
        return replace(self, **{"positive": tuple(self.decided)} | fields)  # type: ignore[arg-type]

    def rebuilt(self, number_field: NumberField, parameters: tuple[Expression, ...]) -> Self:
        """An algebra with this field and these parameters that holds this one.

        Square roots are taken anew, since the larger algebra may hold them already.
        """
        parameters = tuple(sorted(parameters, key=str))
        start = self._with(
            number_field=number_field, parameters=parameters, roots=(), radicals=(), amplitudes=()
        )
        return start.holding(self)

    def holding(self, other: "Extension", values: Mapping[Expression, Expression] | None = None) -> Self:
        """The algebra that also holds the scalars of another one, with `values` put for some symbols."""
        larger, image = self.grown(lambda algebra: algebra.homomorphism(other, values))
        if larger.roots or larger.amplitudes:
            return larger
        return larger._with(amplitudes=tuple(image(value).encoded() for value in other.amplitude_values))

    @cached_property
    def amplitude_values(self) -> list[Algebraic]:
        """The amplitude sqrt(action / (2 weight)) of each mode of a torus; see `Domain.root`."""
        roots = [self.variable(f"root{j}") for j in range(len(self.roots))]
        return roots or list(map(self.decoded, self.amplitudes))

    def with_symbols(self, symbols: set[Expression]) -> Self:
        """The algebra with all new symbols as parameters, in one extension."""
        new = symbols - self._parameter_of_base.keys() - self._actions.keys()
        return self._with_parameters(self.parameters, list(new)) if new else self

    def _with_parameters(self, old: Sequence[Expression], new: Sequence[Expression]) -> Self:
        """The algebra with these parameters. It keeps its `roots` if it only gains unrelated parameters."""
        parameters = tuple(sorted([*old, *new], key=str))
        is_unrelated = all(
            root.action.free_symbols.isdisjoint(a.free_symbols) for root in self.roots for a in new
        )
        if self.roots and is_unrelated and len(old) == len(self.parameters):
            return self._with(parameters=parameters)
        return self.rebuilt(self.number_field, parameters)

    def homomorphism(
        self, source: "Extension", values: Mapping[Expression, Expression] | None = None
    ) -> Homomorphism:
        """The map from the scalars of `source` into this algebra, with `values` put for some symbols."""
        field, theta = self.number_field.with_field(source.number_field)
        if field is not self.number_field:
            raise _NeedsLargerAlgebra(self.rebuilt(field, self.parameters))

        def scalar(atom: Expression) -> Algebraic:
            return self.scalar(substitute(atom, values) if values else atom)

        count = len(source.roots) + len(source.radicals)
        images = [*[self.adopted(0)] * count, *map(scalar, source.parameters), self.number(theta)]
        for j, (action, weight) in enumerate(source.roots):
            if (self.roots, field) == (source.roots, source.number_field) and not values:
                images[j] = self.variable(f"root{j}")
            else:
                divisor = Homomorphism(self, images)(source.number(weight))
                images[j] = self.sqrt(scalar(action), False) * self.sqrt(1 / divisor, False)
        for j, (radical, radicand) in enumerate(zip(source.radicals, source.radicands, strict=True)):
            image = Homomorphism(self, images)
            if radical.name:
                images[count - 1 - j] = scalar(radical.name)
            else:
                below = image.polynomial(expanded(radicand.quotient()[0], source.context))
                try:
                    images[count - 1 - j] = below * self.sqrt(image(radicand), False)
                except UnknownSign:
                    written = source.writer.polynomial(source.generator(f"radical{j}"))
                    images[count - 1 - j] = scalar(inputs.expression(written, "a square root"))
        return Homomorphism(self, images)

    @cached_property
    def _homomorphisms(self) -> dict[int, tuple[Algebra, Homomorphism | None]]:
        """The maps from other algebras by their id, with each source kept alive. An equal one needs none."""
        return {}

    def moved(self, value: Algebraic) -> Algebraic:
        """A scalar of an algebra that this one holds, as a scalar of this one."""
        source = cast(Extension, value.algebra)  # its base classes are never made on their own
        if id(source) not in self._homomorphisms:
            self._homomorphisms[id(source)] = source, None if source == self else self.homomorphism(source)
        image = self._homomorphisms[id(source)][1]
        return image(value) if image else Algebraic(self, value.raw)

    @cached_property
    def _actions(self) -> dict[Expression, Algebraic]:
        """The actions outside the field, in terms of their roots."""
        return {
            action: self.variable(f"root{j}") ** 2 * self.number(weight)
            for j, (action, weight) in enumerate(self.roots)
            if f"root{j}" not in self.squares
        }

    @cached_property
    def _scalars(self) -> dict[Expression, Algebraic]:
        return {atom: self.variable(f"a{j}") for j, atom in enumerate(self.parameters)} | self._actions

    @cached_property
    def _parameter_of_base(self) -> dict[Expression, tuple[Expression, int]]:
        """For each base b, the parameter b ** (1 / n) of which its other roots are powers, and that n."""
        powers = ((atom, list(as_powers(atom))) for atom in self.parameters)
        return {
            found[0][0]: (atom, found[0][1].denominator)
            for atom, found in powers
            if len(found) == 1 and found[0][1].numerator == 1
        }

    def scalar(self, constant: Expression) -> Algebraic:
        if constant.is_Rational:
            return self.adopted(fmpq(int(constant.p), int(constant.q)))
        if constant not in self._scalars:
            if constant.is_Add or constant.is_Mul:
                value = reduce(add if constant.is_Add else mul, map(self.scalar, constant.args))
            else:
                value = self._atom(constant)
            self._scalars[constant] = value
        return self._scalars[constant]

    def _atom(self, atom: Expression) -> Algebraic:
        if not atom.free_symbols and not (atom.is_Pow and atom.args[1].is_Integer):
            if isinstance(atom, se.Number):
                raise InputError(f"{brief(atom)} is no finite real number")
            with suppress(LimitError):
                field = self.number_field.with_constants([atom])
                if field.holds(atom) and field == self.number_field:
                    return self.number(field.element(atom))
                if field.holds(atom):
                    raise _NeedsLargerAlgebra(self.rebuilt(field, self.parameters))
        if (simpler := rewritten(atom)) is not None:
            return self.scalar(simpler)
        if (pair := cosine_partner(atom)) and pair[0] in self.parameters:
            return self._radical(self.scalar(pair[1]), atom)
        return reduce(mul, (self._power(atom, *power) for power in as_powers(atom)))

    def _power(self, atom: Expression, base: Expression, exponent: Fraction) -> Algebraic:
        """The factor base ** exponent of an atom."""
        if abs(exponent.numerator) > _LARGEST_POWER and base.free_symbols:
            raise LimitError(
                f"{brief(atom)} has a power above {_LARGEST_POWER}, which exact results do not take"
            )
        check_size(atom)
        index, root = exponent.denominator, None
        # A root of a number that no number field can hold is a parameter.
        exceeds_fields = index > LARGEST_DEGREE and not base.free_symbols
        if base != atom and not exceeds_fields and not (base.is_Symbol and base in self._parameter_of_base):
            with suppress(UnknownSign):
                root = self._root(self.scalar(base), index)
        if root is None:
            root = self._parameter(base, index)
        if exponent < 0 and not root:
            raise InputError(f"{brief(atom)} is a division by zero")
        return root**exponent.numerator

    def _parameter(self, base: Expression, index: int) -> Algebraic:
        """A root of `base`, as a power of a parameter."""
        atom, own = self._parameter_of_base.get(base, (None, 1))
        if atom is not None and own % index == 0:
            return self._scalars[atom] ** (own // index)
        if lcm(own, index) > _LARGEST_POWER:
            raise LimitError(
                f"exact results take no root of {brief(base)} of an index above {_LARGEST_POWER}"
            )
        new = root_of(base, lcm(own, index))
        # A sine that stood alone becomes a radical when its cosine joins.
        others = [p for p in self.parameters if p != atom and (cosine_partner(p) or [None])[0] != new]
        raise _NeedsLargerAlgebra(self._with_parameters(others, [new]))

    def _root(self, value: Algebraic, index: int) -> Algebraic | None:
        """The root value ** (1 / index); None unless it is nested square roots or of a positive monomial."""
        if index == 1 or not value:
            return value
        if index % 2 == 0:
            return self._root(self.sqrt(value), index // 2)
        number, powers = value.factors()
        if number.element().degree() > 0 or self.sign_of_number(number) < 0:
            return None
        if not all(self._is_parameter(factor) and self.sign(factor) > 0 for factor in powers):
            return None
        rational = se.Rational(int(number.element()[0].p), int(number.element()[0].q))
        roots = (self._parameter_to(factor, Fraction(power, index)) for factor, power in powers.items())
        return prod(roots, start=self.scalar(rational ** se.Rational(1, index)))

    def _is_parameter(self, factor: Factor) -> bool:
        return (
            factor.name.startswith("a") and self.parameters[int(factor.name[1:])] in self._base_of_parameter
        )

    @cached_property
    def _base_of_parameter(self) -> dict[Expression, tuple[Expression, int]]:
        return {atom: (base, index) for base, (atom, index) in self._parameter_of_base.items()}

    def _parameter_to(self, factor: Factor, exponent: Fraction) -> Algebraic:
        base, own = self._base_of_parameter[self.parameters[int(factor.name[1:])]]
        return self._parameter(base, own * exponent.denominator) ** exponent.numerator

    def sqrt(self, value: Algebraic, grow_field: bool = True, root_parameters: bool = True) -> Algebraic:
        """The square root that is not negative. A number's joins the number field, or else the radicals.

        With `root_parameters`, the root of a positive parameter takes that parameter's place.
        """
        if not (value := self.adopted(value)):
            return value * 0
        if (root := self._known_radical(value)) is not None:
            return root
        if (root := square_root(value)) is not None and (sign := self._sign_of(root)):
            return root * sign
        if self.roots:
            raise _NeedsLargerAlgebra(self.rebuilt(self.number_field, self.parameters))
        number, powers = value.factors()
        signs = self._signs_under_root(value, number, powers)
        if not any(power % 2 for power in powers.values()) and not all(signs.values()):
            raise self._unknown_sign(self.product((f, e // 2) for f, e in powers.items()))
        outside = self.product((f, e // 2) for f, e in powers.items() if signs[f])
        outside *= prod(signs[f] for f, e in powers.items() if signs[f] and e // 2 % 2)
        inside = value / outside**2
        for factor, power in powers.items():
            if root_parameters and power % 2 and signs[factor] > 0 and self._is_parameter(factor):
                return self.sqrt(value / self.reduced(factor.poly) ** power) * self._parameter_to(
                    factor, Fraction(power, 2)
                )
        content = square_part(inside)
        inside, outside = inside / self.adopted(content**2), outside * self.adopted(content)
        if root is None and grow_field and not inside.variables():
            with suppress(LimitError):
                field = self.number_field.with_sqrt(inside.element())[0]
                raise _NeedsLargerAlgebra(self.rebuilt(field, self.parameters))
        return outside * self._radical(inside)

    def real_roots(self, equation: Sequence[Algebraic]) -> list[Algebraic]:
        """The distinct roots of a monic squarefree polynomial over the number field, which must be real."""
        field, roots = self.number_field.with_roots([coefficient.element() for coefficient in equation])
        if len(roots) < len(equation) - 1:
            raise NotReal("a polynomial has roots that are not real")
        if field != self.number_field:
            raise _NeedsLargerAlgebra(self.rebuilt(field, self.parameters))
        return list(map(self.number, roots))

    def _known_radical(self, radicand: Algebraic, name: Expression | None = None) -> Algebraic | None:
        quotient = radicand.quotient()
        for j, radical in enumerate(self.radicals):
            if radical.name == name and self.radicands[j].quotient() == quotient:
                below = expanded(quotient[0], self.context)
                return self.variable(f"radical{j}") / self.reduced(below)
        return None

    def _radical(self, radicand: Algebraic, name: Expression | None = None) -> Algebraic:
        """The square root of `radicand` by a radical, which is adjoined if it is new."""
        if (root := self._known_radical(radicand, name)) is not None:
            return root
        if self.roots:
            raise _NeedsLargerAlgebra(self.rebuilt(self.number_field, self.parameters))
        if (root := square_root(radicand)) is not None:
            if name is not None:
                return self._parameter(name, 1)
            raise self._unknown_sign(root)
        if len(self.radicals) == _MOST_RADICALS:
            raise LimitError(
                f"exact results take at most {_MOST_RADICALS} roots of sums; put numbers for some symbols"
            )
        raise _NeedsLargerAlgebra(self._with(radicals=(*self.radicals, Radical(radicand.encoded(), name))))
