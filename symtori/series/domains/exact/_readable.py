"""Exact scalars in SymPy, as a person would write them.

A variable is tied if it stands under a radical, or in a factor of a denominator that is more than a variable,
as frequencies do. The other variables are the couplings. A scalar is written as a sum over the monomials in
its couplings, each times one fraction in the tied variables, in lowest terms and factored.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby

import sympy
from flint import fmpq_mpoly, fmpq_poly

from symtori.series.domains.exact._algebraic import Algebra, Algebraic, element_in
from symtori.series.domains.exact._fractions import (
    Denominator,
    Factor,
    Fractions,
    can_be_factored,
    poles,
    tidied,
    variables_of,
)
from symtori.series.domains.exact.number_field import polynomial_of
from symtori.series.domains.symbols import as_sympy

_LONGEST_FACTORED = 2000  # terms
_GROWTH = 10  # a reader prefers one fraction to several, even if it is longer
_ONE = fmpq_poly([1])


class Writer:
    """The converter of one algebra's scalars to SymPy. It remembers the factors that recur."""

    def __init__(self, algebra: Algebra) -> None:
        self._algebra, self._names = algebra, algebra.context.names()
        self._polynomials: dict[str, sympy.Expr] = {}
        self._roots: dict[str, sympy.Expr] = {}
        self._radicals: dict[int, sympy.Expr] = {}

    def written(
        self, value: Algebraic, radicand: Algebraic | None = None, factored: bool = False
    ) -> sympy.Expr:
        """The formula of value * sqrt(radicand). A polynomial stays multiplied out, unless `factored`."""
        under_root, outside = _ONE, sympy.Integer(1)
        if radicand is not None and radicand.variables():
            outside = self._root(radicand)
        elif radicand is not None:
            under_root = radicand.element()
        tied = self._tied(value)
        if tied.isdisjoint(value.variables()):
            denominator, poly = value.quotient()
            plain = self._expanded(poly, self._powers(denominator), under_root, outside)
            if not factored or not plain.is_Add:
                return plain
            short = self._fraction((0,) * len(self._names), denominator, poly, under_root) * outside
            return min(plain, short, key=sympy.count_ops)
        return sympy.Add(
            *(
                self._fraction(powers, denominator, poly, under_root) * outside
                for powers, fractions in self._by_couplings(value, tied).items()
                for denominator, poly in tidied(fractions, _GROWTH).items()
            )
        )

    def parts(self, value: Algebraic) -> Iterator[tuple[Algebraic, Algebraic]]:
        """A scalar as a sum of products: a monomial in the couplings, and a factor with all the radicals."""
        algebra = self._algebra
        for powers, fractions in self._by_couplings(value, self._tied(value).union(algebra.squares)).items():
            factors = ((Factor(gen), e) for gen, e in zip(algebra.context.gens(), powers, strict=True) if e)
            yield algebra.product(factors), Algebraic(algebra, fractions)

    def _tied(self, value: Algebraic) -> frozenset[str]:
        return self._under_radicals.union(*(f.variables for d in value.fractions for f, _ in poles(d)))

    @cached_property
    def _under_radicals(self) -> frozenset[str]:
        """The parameters under the radicals."""
        squares = self._algebra.squares
        return frozenset().union(*map(variables_of, squares.values())) - {*squares, "theta"}

    def _by_couplings(self, value: Algebraic, tied: frozenset[str]) -> dict[tuple[int, ...], Fractions]:
        """The fractions that multiply each monomial, which may have negative powers."""
        inner = [name in tied or name == "theta" for name in self._names]
        groups: dict[tuple[int, ...], dict[Denominator, dict]] = defaultdict(lambda: defaultdict(dict))
        for denominator, poly in value.fractions.items():
            kept = tuple(pair for pair in denominator if pair[0].variables <= tied)
            shift = self._powers(tuple(pair for pair in denominator if pair not in kept))
            for exponents, coefficient in poly.terms():
                powers = list(map(int, exponents))
                outer = tuple([0 if own else e + s for e, s, own in zip(powers, shift, inner, strict=True)])
                groups[outer][kept][tuple([e * own for e, own in zip(powers, inner, strict=True)])] = (
                    coefficient
                )
        build = self._algebra.context.from_dict
        return {outer: {d: build(terms) for d, terms in group.items()} for outer, group in groups.items()}

    def _powers(self, denominator: Denominator) -> list[int]:
        """The exponents of the inverse of a monomial."""
        powers = {factor.name: power for factor, power in denominator}
        return [-powers.get(name, 0) for name in self._names]

    def _fraction(
        self, shift: Sequence[int], denominator: Denominator, poly: fmpq_mpoly, under_root: fmpq_poly
    ) -> sympy.Expr:
        """The factored formula of poly / denominator * sqrt(under_root), times the monomial of `shift`."""
        content, found = poly.factor() if can_be_factored(poly, _LONGEST_FACTORED) else (1, [(poly, 1)])
        monomial, shift, factors = self._algebra.context.constant(content), list(shift), []
        for factor, power in [*((Factor(f), int(e)) for f, e in found), *((f, -e) for f, e in denominator)]:
            if factor.variables == {"theta"}:
                monomial *= factor.poly**power
            elif factor.name:
                shift[self._names.index(factor.name)] += power
            else:
                sign = -1 if str(-factor.poly) in self._radicands else 1
                monomial *= sign ** abs(power)
                factors.append(self.polynomial(sign * factor.poly) ** power)
        return sympy.Mul(self._expanded(monomial, shift, under_root), *factors)

    @cached_property
    def _radicands(self) -> set[str]:
        """The radicands as text. A factor takes its sign from them, so that SymPy joins it with its root."""
        return set(map(str, self._algebra.squares.values()))

    def polynomial(self, poly: fmpq_mpoly) -> sympy.Expr:
        if (text := str(poly)) not in self._polynomials:
            self._polynomials[text] = self._expanded(poly, (0,) * len(self._names), _ONE)
        return self._polynomials[text]

    def _expanded(
        self, poly: fmpq_mpoly, shift: Sequence[int], radicand: fmpq_poly, factor: sympy.Expr | int = 1
    ) -> sympy.Expr:
        """The formula of factor * poly * sqrt(radicand), times the monomial with the exponents `shift`.

        It is multiplied out, with one root of an algebraic number in each term.
        """
        numbers, roots, terms = self._algebra.number_field, self._algebra.roots, []
        for exponents, group in groupby(poly.terms(), lambda term: term[0][:-1]):
            powers = [int(power) + more for power, more in zip(exponents, shift, strict=False)]
            element, under_root = element_in(group), radicand
            for power, (weight, inverse) in zip(powers, self._weights, strict=False):
                element = numbers.reduced(element * (inverse if power > 0 else weight) ** abs(-power // 2))
                under_root = numbers.reduced(under_root * weight ** (power % 2))
            monomial = (
                self._variable(i) ** (sympy.Rational(power, 2) if i < len(roots) else power)
                for i, power in enumerate(powers)
                if power
            )
            number = numbers.to_sympy(numbers.reduced(element))
            terms.append(sympy.Mul(number, self._number_root(under_root), *monomial, factor))
        return sympy.Add(*terms)

    @cached_property
    def _weights(self) -> list[tuple[fmpq_poly, fmpq_poly]]:
        weights = (polynomial_of(root.weight) for root in self._algebra.roots)
        return [(weight, self._algebra.number_field.inverse(weight)) for weight in weights]

    def _number_root(self, element: fmpq_poly) -> sympy.Expr:
        if (text := str(element)) not in self._roots:
            content, rest = self._algebra.number_field.to_sympy(element).as_content_primitive()
            self._roots[text] = sympy.sqrt(content) * sympy.sqrt(rest)
        return self._roots[text]

    def _root(self, radicand: Algebraic) -> sympy.Expr:
        """The formula of sqrt(radicand). Each factor that is known to be positive gets a root of its own."""
        if (text := str(radicand.fractions)) not in self._roots:
            outside, inside = [], []
            for factor in sympy.Mul.make_args(self.written(radicand, factored=True)):
                base, power = factor.as_base_exp()
                if base.is_positive or base in self._algebra.positive or not power.is_Integer:
                    outside.append(base ** (power / 2))
                else:
                    inside.append(factor)
            self._roots[text] = sympy.Mul(*outside, sympy.sqrt(sympy.Mul(*inside)))
        return self._roots[text]

    @cached_property
    def _atoms(self) -> list[sympy.Expr]:
        algebra = self._algebra
        atoms = (*(root.action for root in algebra.roots), *algebra.parameters)
        return [as_sympy(atom, algebra.sympy_symbols) for atom in atoms]

    def _variable(self, index: int) -> sympy.Expr:
        """The formula of a variable of the algebra. For a `Root` it is the action under the root."""
        algebra = self._algebra
        if (j := len(algebra.radicals) - 1 - index) < 0:
            return self._atoms[index - len(algebra.radicals)]
        if j not in self._radicals:
            denominator, poly = algebra.radicands[j].quotient()
            if name := algebra.radicals[j].name:
                self._radicals[j] = as_sympy(name, algebra.sympy_symbols)
            elif not algebra.radicands[j].variables():
                self._radicals[j] = self._number_root(element_in(poly.terms()))
            else:
                below = sympy.Mul(*(self.polynomial(factor.poly) ** power for factor, power in denominator))
                content, above = self.polynomial(poly).as_content_primitive(clear=True)
                self._radicals[j] = below * sympy.sqrt(content) * sympy.sqrt(above / below)
        return self._radicals[j]
