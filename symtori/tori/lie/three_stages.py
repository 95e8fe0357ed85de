"""The three-stage normalization for an elliptic torus: section 3 of Caracciolo and Locatelli (2021).

Each step removes the unwanted terms of one order with the Lie series of chi0, of chi1, and of X2 and Y2, and
ends with a linear map D that makes the transverse motion diagonal. Three things here only save time:

- D is never applied to the Hamiltonian. The product of all D is kept as a frame, and only the blocks up to
  degree 2 are written in that frame, to solve a homological equation.
- This first pass skips the blocks that can no longer reach degree 2, and so cannot change the torus. The
  whole Hamiltonian comes from a second pass, `LieChart.hamiltonian`.
- With n oscillators a bracket of Y2 with the terms of degree l costs n ** (l + 1) products. So a large system
  defers X2 and Y2 for the degrees from 3 on: see `DeferredTerms`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from symtori.core.progress import Progress, progress_bar
from symtori.errors import NotEllipticError, with_reason
from symtori.models.lowering import Expansion, harmonic_orders
from symtori.numbers.arrays import all_finite, matmul
from symtori.numbers.precision import DOUBLE, Number, to_real, to_reals
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.homological import resonance_error, solve_nonresonant
from symtori.series.algebra.lie import transformed
from symtori.series.algebra.space import PhaseSpace
from symtori.series.algebra.terms import Terms, joined
from symtori.series.algebra.truncation import Cut, Key
from symtori.series.domains.protocol import NO_LIMITS, Limits
from symtori.series.series import Series
from symtori.tori.lie._deferred_terms import DeferredTerms
from symtori.tori.lie._diagonalization import diagonalize
from symtori.tori.lie._substitution import LinearSubstitution
from symtori.tori.lie.step import Step

# From so many oscillators on, deferring terms saves more than its many small brackets cost.
_LEAST_OSCILLATORS_TO_DEFER = 8


@dataclass(frozen=True)
class Scheme:
    """Which blocks are kept, and how terms are assigned to them.

    Section 3: the block (l, s) has the degree l = 2 |m| + (degree in xi, eta) for a factor p ** m, and
    harmonics |k| <= s K. Section 5.1 drops l > `degree` and s > `steps`.
    """

    degree: int
    steps: int
    grading: str

    @property
    def cut(self) -> Cut:
        return Cut(self.degree, self.steps or None)

    def defers_terms(self, oscillators: int) -> bool:
        """Whether the first pass uses `DeferredTerms`. Regrouping by harmonics needs the true terms."""
        return self.grading == "order" and oscillators >= _LEAST_OSCILLATORS_TO_DEFER

    def step_numbers(self, progress: bool | None, description: str) -> Progress[int]:
        """The numbers r of the steps, under a progress bar."""
        return progress_bar(progress, description, range(1, self.steps + 1))

    def keys(self, least_degree: int = 0) -> dict[Key, Limits]:
        """All blocks (l, s) that are kept, from `least_degree` on."""
        return dict.fromkeys(product(range(least_degree, self.degree + 1), range(self.steps + 1)), NO_LIMITS)

    def keys_reaching(self, degree: int, r: int) -> dict[Key, Limits]:
        """The blocks that can still contribute to `degree` or below, when each bracket adds r orders or more.

        The block (l, s) has (steps - s) // r brackets left, and each lowers the degree by 2 at most.
        """
        return {(l, s): NO_LIMITS for l, s in self.keys() if l <= degree + 2 * ((self.steps - s) // r)}

    @lru_cache(maxsize=256)  # noqa: B019 (a scheme is three small values)
    def keys_for_torus(self, r: int) -> Mapping[Key, Limits]:
        """The blocks that can reach degree 2, each with the least power of p that a term needs for that.

        A bracket lowers the degree by 2 if it takes a power of p, and by at most 1 otherwise. Regrouping by
        harmonics can lower the order of a term, so then every block counts.
        """
        if self.grading == "harmonic":
            return self.keys()
        keys = self.keys_reaching(2, r)
        return {(l, s): Limits(None, max(0, l - 2 - (self.steps - s) // r)) for l, s in keys}

    def regrouped(self, hamiltonian: Graded, r: int) -> Graded:
        """The Hamiltonian after step r, with each term in the block that the grading gives it.

        The grading "harmonic" moves a term to s = ceil(|k| / K), and to r + 1 at least if l <= 2.
        """
        space = hamiltonian.space
        if self.grading == "order":
            return hamiltonian
        items = []
        for key, block in hamiltonian.blocks.items():
            if key in ((0, 0), (2, 0)):
                items.append((key, block))
            else:
                terms = block.terms()
                orders = harmonic_orders(space, terms.exponents, r + 1)
                items += Graded.of(space, terms, orders).blocks.items()
        return hamiltonian.summed(items)


def has_action(space: PhaseSpace, terms: Terms) -> np.ndarray:
    """Which terms have a factor p."""
    return space.split(terms.exponents)[0].sum(axis=1) > 0


class Normalization:
    """The Hamiltonian between two steps. Section 3: before step r, with f(l, s) for a block,

    H = E + Z + (the f(l, s) with l >= 3) + (the f(l, s) with l <= 2 and s >= r),
    Z = omega.p + sum of Omega (xi^2 + eta^2) / 2.
    """

    def __init__(self, expansion: Expansion, scheme: Scheme) -> None:
        self.space, self.scheme = expansion.space, scheme
        domain = self.space.domain
        self.hamiltonian = (
            expansion.anharmonic_part(scheme.degree, None, scheme.steps) + expansion.harmonic_part()
        )
        self.deferred = DeferredTerms(Graded(self.space, {}))
        if scheme.defers_terms(self.space.oscillators):
            self.deferred = DeferredTerms(self.hamiltonian.select(lambda key: key[0] > 2))
            self.hamiltonian = self.hamiltonian.select(lambda key: key[0] <= 2)
        self.frequencies = domain.array(expansion.modes.frequencies)
        self.energy = domain.array([expansion.energy])[0]
        self.identity = domain.array(np.eye(2 * self.space.oscillators, dtype=int))
        self.frame = LinearSubstitution(self.identity)
        self.generators: list[Graded] = []
        self._resonance_advice = "choose other modes or other actions"
        if not expansion.actions:
            self._resonance_advice = "invariant_torus or periodic_orbit may still find the forced orbit"

    def step(self, r: int) -> Step:
        """Remove the terms of degree 0, 1 and 2 and of order r, as in section 3. <f> is the average over q.

            3.1  {Z, chi0} + f(0, r) = <f(0, r)>, which is added to E.         Divisors k.omega
            3.2  {Z, chi1} + f(1, r) = 0.                                      k.omega +- Omega_j
            3.3  {Z, X2} + f = <f>, for the part f of f(2, r) linear in p.     k.omega
                 {Z, Y2} + f = <f>, for the part quadratic in (xi, eta).       k.omega +- Omega_i +- Omega_j

        Each block is read after the Lie series before it. All divisors have the frequencies of step r - 1.
        """
        self._blocks_of_step = self.hamiltonian.select(lambda key: key[0] <= 2 and key[1] == r)
        oscillating, constant = self._split(self._block(0, r))
        chi0 = self._remove(oscillating, r, next_order=r)
        chi1 = self._remove(self._block(1, r), r)
        self.hamiltonian += self.deferred.pop_low_degrees()
        oscillating, average = self._split(self._block(2, r))
        in_p = has_action(self.space, oscillating)
        X2 = self._remove(oscillating.take(in_p), r)
        Y2 = self._remove(oscillating.take(~in_p), r)
        self._clear_order(r)
        self.energy += constant.values[~constant.imaginary].sum()
        D, norm = self._absorb(average, r)

        n1, bits = self.space.angles, self.space.domain.precision or 0
        omega, Omega = to_reals(self.frequencies[:n1], bits), to_reals(self.frequencies[n1:], bits)
        rows = tuple(to_reals(row, bits) for row in np.roll(D, self.space.oscillators, axis=(0, 1)))
        return Step(
            r, chi0, chi1, X2, Y2, omega, Omega, to_real(self.energy, bits), rows, to_real(norm, bits)
        )

    def _block(self, l: int, r: int) -> Terms:
        """A block in the frame that makes Z diagonal."""
        terms = (self.hamiltonian.block(l, r) + self.deferred.block(l, r)).terms()
        if self.space.domain.precision == DOUBLE and not all_finite(terms.values):
            error = NotEllipticError(
                f"no elliptic torus was found: the series overflow double precision at step {r}; "
                "lower the actions"
            )
            raise with_reason(error, "overflow")
        return self.frame.of_terms(self.space, terms)

    def _split(self, terms: Terms) -> tuple[Terms, Terms]:
        """The terms that depend on q, and the average."""
        oscillating = self.space.harmonics(terms.exponents) > 0
        return terms.take(oscillating), terms.take(~oscillating)

    def _remove(self, unwanted: Terms, r: int, next_order: int | None = None) -> Series:
        """Solve for the generating function that removes `unwanted`, and apply its Lie series.

        Sections 3.1 to 3.3: H becomes exp(L) H with L f = {f, chi}. For chi in the block (m, r), L^i f(l, s)
        / i! is added to the block (l + i (m - 2), s + i r). Z takes part like any other block.

        `next_order` is the order of the next chi that lowers degrees: r after chi0, and else r + 1.
        """
        chi = self._solve_homological(unwanted, r).with_cut(self.scheme.cut)
        self.generators.append(self.frame.inverse.of_series(chi))
        keys = self.scheme.keys_for_torus(next_order or r + 1)
        self.hamiltonian = transformed(self.hamiltonian, self.generators[-1], keys)
        self.deferred.apply(self.generators[-1], keys)
        return Series(chi)

    def _solve_homological(self, unwanted: Terms, r: int) -> Graded:
        """The solution chi of the homological equation {Z, chi} + unwanted = 0.

        A resonant block may be mere rounding of the user's floats. That shows only beside the other blocks of
        its order, so it is compared with those before the resonance is reported.
        """
        chi, resonances, _ = solve_nonresonant(self.space, unwanted, self.frequencies, r)
        if resonances and self.space.rounding:
            terms = joined([unwanted, self._blocks_of_step.terms()])
            stays = np.arange(len(terms.values)) >= len(unwanted.values)
            chi, resonances, _ = solve_nonresonant(self.space, terms, self.frequencies, r, stays)
        if resonances:
            advice = f"It stops step {r}; {self._resonance_advice}."
            raise resonance_error(self.space, resonances[0], self.frequencies, advice)
        return chi

    def _clear_order(self, r: int) -> None:
        """Clear the blocks that step r has normalized, add their average to Z, and regroup."""
        average = Graded.of(self.space, self._split(self.hamiltonian.block(2, r).terms())[1])
        rest = self.hamiltonian.select(lambda key: key[0] > 2 or key[1] != r)
        self.hamiltonian = self.scheme.regrouped(rest + average, r)

    def _absorb(self, average: Terms, r: int) -> tuple[np.ndarray, Number]:
        """Add the average of block (2, r) to Z. Returns D and its norm.

        Section 3.3: omega_j grows by the factor of p_j, and `diagonalize` gives Omega from the rest.
        """
        n1, in_p = self.space.angles, has_action(self.space, average)
        shifts = average.take(in_p & ~average.imaginary)
        pairs = shifts.exponents[:, :n1].argmax(axis=1)
        self.frequencies[pairs] += shifts.values / self.space.domain.array(self.space.scales)[pairs]
        change, subject = average.take(~in_p), f"at step {r} the transverse motion"
        try:
            self.frequencies[n1:], deviation = diagonalize(self.space, self.frequencies[n1:], change, subject)
        except NotEllipticError as error:
            raise NotEllipticError(
                f"{error}. The torus is unstable or the series diverge; "
                'lower the actions, or try method="newton"'
            ) from None
        D = self.identity + deviation
        self.frame = LinearSubstitution(matmul(self.frame.matrix, D))
        return D, np.abs(deviation).sum()
