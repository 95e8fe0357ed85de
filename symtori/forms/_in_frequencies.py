"""The exact coefficients of a lattice, written in symbols for its linear frequencies.

Mode j stretches a bond by a multiple of sqrt(omega_j I_j), and displaces a particle by one of
sqrt(I_j / omega_j). So the natural monomial of a term I^p is omega^p, or its inverse for a site. The factor
of each monomial in the couplings is written as a multiple of it, or else as it times a sum of frequencies.
The frequencies obey many relations, so a formula is one of many, and holds only at their values.
"""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple, cast

import sympy

from symtori.errors import InputError
from symtori.forms.center import Center
from symtori.models.lattice.lattice import LatticeModel
from symtori.models.model import Model
from symtori.series import printing
from symtori.series.algebra.graded import Graded
from symtori.series.domains.exact.domain import Algebraic, Exact
from symtori.series.domains.protocol import Scalar


class _Monomial(NamedTuple):
    """A product of powers of the frequencies, in their symbols and as a scalar."""

    formula: sympy.Expr
    value: Algebraic

    def times(self, other: "_Monomial", power: int = 1) -> "_Monomial":
        return _Monomial(self.formula * other.formula**power, self.value * other.value**power)


class FrequencyWriter:
    """The converter of the coefficients of one form. `values` has the value of each symbol omega1..."""

    def __init__(self, model: Model, center: Center) -> None:
        if not center.space.domain.is_exact:
            raise InputError("formulas in the frequencies need an exact form; use birkhoff(..., exact=True)")
        if not isinstance(model, LatticeModel):
            raise InputError(
                "formulas in the frequencies are for an FPUChain or a Lattice; write a System in its normal "
                "modes, with a symbol for each frequency"
            )
        self._domain = domain = cast(Exact, center.space.domain)
        self._omegas = [
            _Monomial(sympy.Symbol(f"omega{j}"), nu) for j, nu in enumerate(center.frequencies, 1)
        ]
        self.values = {symbol: domain.factored(nu) for symbol, nu in self._omegas}
        for name in {symbol.name for symbol in model.parameters()} & set(map(str, self.values)):
            raise InputError(f"the symbol {name} of the lattice has the name of a frequency; rename it")
        self._one = _Monomial(sympy.Integer(1), domain.adopted(1))
        # A unit such as sqrt(k / m) is divided out, so that the frequencies are numbers if they can be.
        units = (next(domain.writer.parts(nu))[0] for _, nu in self._omegas)
        self._scaled = [
            omega.times(_Monomial(domain.export(unit), unit), -1)
            for omega, unit in zip(self._omegas, units, strict=True)
        ]
        # Under a pinning the stretch of a mode is no multiple of its frequency.
        of_bonds = model.springs.pinning == 0 and model.bond.degree != 2
        self._signs = [1] * of_bonds + [-1] * (not of_bonds or model.site.degree != 0)

    def coefficients(self, Z: Graded, count: int | None = None) -> list[sympy.Expr]:
        """The coefficients of the first `count` terms of the form, or of all, in reading order."""
        rows = printing.rows_of(Z, True)[:count]
        return [self.written(row.value, row.exponents[: len(self._omegas)]) for row in rows]

    def written(self, value: Scalar | int, halves: Sequence[int]) -> sympy.Expr:
        """The coefficient `value` of a term with the powers `halves` of the square roots of the actions."""
        if not isinstance(value, tuple) or not any(halves):
            return self._domain.factored(value)
        if sum(halves) == max(halves) == 2:
            return self._omegas[halves.index(2)].formula
        (value, radicand), writer = value, self._domain.writer
        # The radicand has the frequency of each mode with an odd power, and that root is written apart.
        odd = [omega for omega, half in zip(self._omegas, halves, strict=True) if half % 2]
        root = writer.written(self._one.value, radicand / prod(omega.value for omega in odd), True)
        parts = (writer.written(c) * self._factor(factor, halves) for c, factor in writer.parts(value))
        return sympy.factor_terms(sympy.Add(*parts)) * root * prod(sympy.sqrt(symbol) for symbol, _ in odd)

    def _factor(self, factor: Algebraic, halves: Sequence[int]) -> sympy.Expr:
        """The factor of one monomial in the couplings, without the square roots of the frequencies."""
        naturals = [self._natural([sign * half // 2 for half in halves]) for sign in self._signs]
        for formula, value in naturals:
            ratio = factor / value
            # The normalization of a mode leaves the root of a fraction with each odd power.
            test = ratio * ratio if any(half % 2 for half in halves) else ratio
            if not test.variables() and test.element().degree() < 1:
                return self._domain.export(ratio) * formula
        own_first = [self._scaled[j] for j in sorted(range(len(halves)), key=lambda j: not halves[j])]
        if not any(value.variables() for value in (factor, *(omega.value for omega in own_first))):
            powers = [self._one, *(omega.times(omega) for omega in own_first), *own_first]
            # The cubic coupling of a chain adds a constant to the coefficient of the square of an action.
            bases = [[naturals[0], self._one]] * (sum(halves) == max(halves) == 4)
            for basis in (*bases, [naturals[0].times(power) for power in powers]):
                if (found := self._combination(factor, basis)) != 0:
                    return found
        squares = {nu**2: symbol**2 for symbol, nu in self.values.items() if (nu**2).is_Add}
        others = (self._domain.factored(factor / value).xreplace(squares) * f for f, value in naturals)
        return min(others, key=sympy.count_ops)

    def _natural(self, powers: Sequence[int]) -> _Monomial:
        monomial = self._one
        for omega, power in zip(self._scaled, powers, strict=True):
            monomial = monomial.times(omega, power) if power else monomial
        return monomial

    def _combination(self, number: Algebraic, basis: Sequence[_Monomial]) -> sympy.Expr:
        """A number as a rational combination of the first monomials of `basis` that will do, or else 0."""
        weights = self._domain.number_field.combination(number.element(), [m.value.element() for m in basis])
        return sympy.Add(*(weight * basis[j].formula for j, weight in weights.items()))
