"""The integrable part Z of a Hamiltonian, and the homological equation with it.

Z is a function of the actions, plus a x^2 + b px^2 for each oscillator. With x stretched by r = sqrt(a/b),
that is b (x^2 + px^2) and has the frequency 2 b r, so the diagonal solver of `algebra.homological` applies.
The stretch is not canonical, and is undone at once: a canonical one would bring fourth roots.

What Z has beyond its frequencies, such as the square of an oscillator's action, raises the degree of a term.
The equation is then triangular, and is solved degree by degree.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from symtori.core.resonances import IntegerVector, in_span, independent, primitive
from symtori.core.warning import warn
from symtori.errors import InputError, NotEllipticError
from symtori.numbers.formatting import brief
from symtori.series import printing
from symtori.series._listing import term_with
from symtori.series.algebra import round_off
from symtori.series.algebra.block import Block
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.homological import (
    frequencies_of,
    resonance_error,
    solve_nonresonant,
    symbolic_divisors,
    warn_of_small_divisors,
)
from symtori.series.algebra.lie import bracket, by_action
from symtori.series.algebra.real_form import stretched
from symtori.series.algebra.space import PhaseSpace
from symtori.series.algebra.truncation import NO_TAIL, Cut, Tail
from symtori.series.conversion.lost_terms import ABSORBED_BITS
from symtori.series.domains.protocol import Scalar

if TYPE_CHECKING:
    import sympy


def twists(Z: Graded) -> bool:
    """Whether Z is exact, and has terms by which the frequencies depend on the actions of its angles."""
    return Z.space.domain.is_exact and bool(Z.space.split(_above(Z, 2).terms().exponents)[0].any())


def _above(f: Graded, degree: int) -> Graded:
    return f.select(lambda key: key[0] > degree)


def _significant(part: Graded, whole: Graded) -> Graded:
    """Some terms of a series, without what is round-off beside its largest."""
    if part.space.domain.is_exact:
        return part
    largest = max(round_off.sizes_of(whole, {}).values(), default=0)
    return round_off.chopped(part, dict.fromkeys(part.blocks, largest), None)


def _with_stretch(space: PhaseSpace, j: int, a: Scalar, b: Scalar) -> tuple[PhaseSpace, Scalar]:
    """The space that holds sqrt(a/b), for a x^2 + b px^2 in the j-th pair, and that root."""
    reason = "their coefficients need one sign, and neither may be zero"
    if a and b and (space.domain.is_exact or float(a / b) > 0):
        try:
            domain, root = space.domain.with_stretch(a / b)
            return space.over(domain), root
        except InputError as error:
            reason = str(error)
    x, px = space.sympy_variables[j :: len(space.modes)]
    terms = printing.sympy_number(space.domain, a) * x**2 + printing.sympy_number(space.domain, b) * px**2
    raise NotEllipticError(f"the terms {brief(printing.short(terms))} make no oscillator: {reason}")


class IntegrablePart:
    """The frequencies of Z, and its solver. Series must be moved to `space`, which holds the stretches.

    The space of Z must be ready `for_brackets`. The methods run inside `space.domain.working()`.
    """

    def __init__(self, Z: Graded) -> None:
        self._Z, space = Z.with_cut(Cut()), Z.space
        quadratic = self._Z.select(lambda key: key == (2, 0) or (key[0] == 2 and not space.small))
        frequencies, stretches = frequencies_of(quadratic), dict[int, Scalar]()
        # The coefficient a + b goes with z conj(z), and a - b with z^2.
        rows, imaginary, values = _significant(quadratic.oscillating(), quadratic).terms()
        for j in range(space.angles, len(space.modes)):
            if difference := sum(values[(rows[:, j] == 2) & ~imaginary] * 2 / Z.space.scales[j]):
                a, b = ((frequencies[j] + sign * difference) / 2 for sign in (1, -1))
                space, stretches[j] = _with_stretch(space, j, a, b)
                frequencies = space.domain.array(frequencies)
                frequencies[j] = 2 * stretches[j] * b
        self.space, self._Z, self._frequencies = space, self._Z.moved(space), frequencies
        self._stretches = dict(zip(stretches, space.domain.array([*stretches.values()]), strict=True))
        for j, slope in enumerate(self._by_actions(self._Z.block(0).averaged())):
            self._frequencies[j] += sum(slope.terms().values)

    def _stretched(self, f: Graded, power: int = 1) -> Graded:
        """The series f in the stretched coordinates; with the `power` -1, back from them."""
        if not self._stretches:
            return f
        factors = {j: r**-power for j, r in self._stretches.items()}
        tables = {key: stretched(f.space, block.terms(), factors) for key, block in f.blocks.items()}
        return Graded(f.space, {key: Block.of(f.space.ring, terms) for key, terms in tables.items()}, f.cut)

    def _by_actions(self, f: Graded) -> list[Graded]:
        """The derivatives of f by those actions that stand in its coefficients."""
        return [by_action(f, j) for j in range(self.space.angles * self.space.actions_in_coefficients)]

    @cached_property
    def raises_degrees(self) -> bool:
        """Whether a bracket with Z can raise the degree of a term."""
        return any(l > 2 for l, _ in self._Z.blocks) or any(self._by_actions(self._Z.block(2)))

    def stray_term(self) -> str | None:
        """A term that does not belong in an integrable part, as text."""
        Z = self._Z
        stray = self._stretched(self._stretched(Z).oscillating(), -1)
        for key in (key for key in Z.blocks if key[1] and Z.space.small):
            if key[0] or any(self._by_actions(Z.block(*key))):
                stray += Z.block(*key)
        stray = _significant(stray, Z)
        return term_with(stray, Z) if stray.real_form.values.size else None

    def solve(
        self, f: Graded, resonances: Sequence[IntegerVector], degree: int | None
    ) -> tuple[Graded, Graded]:
        """(chi, rest) with {Z, chi} + f = rest. If Z `raises_degrees`, that holds through `degree`."""
        space, left, tail = self.space, f.with_cut(Cut()), NO_TAIL
        chi, rest = Graded(space, {}), Graded(space, {})
        undeclared, small_divisors = list[IntegerVector](), []
        self._warn_of_stretches(f)
        while left:
            l = min(left.blocks)[0]
            if self.raises_degrees and degree is not None and l > degree:
                tail = Tail.of((degree + 1, s) for _, s in left.blocks)
                break
            part, found = self._stretched(left.block(l)), Graded(space, {})
            for (_, order), block in part.blocks.items():
                terms = block.terms()
                stays = in_span(space.wave_vectors(terms.exponents), resonances)
                solution = solve_nonresonant(space, terms, self._frequencies, order, stays)
                found, undeclared = found + solution.chi, undeclared + solution.resonances
                small_divisors += solution.small_divisors
            found, left = self._stretched(found, -1), _above(left, l)
            chi, rest = chi + found, rest + self._stretched(part.averaged(resonances), -1)
            if self.raises_degrees and (raised := _above(bracket(self._Z, found), l)):
                if degree is None:
                    raise InputError(
                        f"the frequencies depend on the amplitudes, so the term {term_with(found, found)} of "
                        "chi brings terms of ever higher degree; give f a degree, as with f.truncated(degree)"
                    )
                left += raised
        if undeclared:
            raise self._resonance_error(f, undeclared, resonances)
        warn_of_small_divisors(space, small_divisors, self._frequencies, resonances)
        return chi.with_cut(f.cut._replace(tail=NO_TAIL)), rest.with_cut(f.cut).with_tail(f.tail + tail)

    def _resonance_error(
        self, f: Graded, undeclared: list[IntegerVector], resonances: Sequence[IntegerVector]
    ) -> Exception:
        def is_along(waves: np.ndarray) -> np.ndarray:
            return np.array([any(k) and primitive(k) == undeclared[0] for k in waves.tolist()])

        term = term_with(self._stretched(self._stretched(f).with_waves(is_along), -1), f)
        advice = f"To keep such terms pass resonances={independent([*resonances, *undeclared])}."
        return resonance_error(self.space, undeclared[0], self._frequencies, advice, f"the term {term}")

    def _warn_of_stretches(self, f: Graded) -> None:
        """A numerical block has one exponent, and a stretch drives its coefficients apart."""
        domain = self.space.domain
        if self._stretches and f and not domain.is_exact:
            sizes = domain.log_sizes(domain.array([*self._stretches.values()]))
            lost = max(f.blocks)[0] * np.abs(sizes).max()
            if lost > ABSORBED_BITS + domain.bits - (domain.precision or 0):
                warn(
                    f"the coordinate and the momentum of an oscillator differ so much in size that up to "
                    f"{int(lost * np.log10(2))} digits are lost; rescale them, or work exactly"
                )

    def divisors(self, generators: Iterable[Graded]) -> "tuple[sympy.Expr, ...]":
        """The divisors k.nu that hold a symbol, under the terms of some generating functions."""
        moved = (self._stretched(chi.moved(self.space)) for chi in generators)
        return tuple(d.factor() for d in symbolic_divisors(self._Z, moved, self._frequencies))

    def in_actions(self, f: Graded) -> "sympy.Expr":
        """The series f in the action and the phase of each oscillator of Z."""
        import sympy

        expression, space = printing.to_sympy(self._stretched(f.moved(self.space)), True), self.space
        for j, r in self._stretches.items():
            action = sympy.Symbol(space.action_angle_names[0][j - space.angles])
            root = sympy.sqrt(printing.sympy_number(space.domain, r))
            powers = {
                power: power * root ** (2 * power.exp)
                for power in expression.atoms(sympy.Pow)
                if power.base == action
            }
            expression = expression.xreplace(powers | {action: action * root**2})
        return expression
