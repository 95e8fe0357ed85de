"""Caracciolo and Locatelli's normalization for an elliptic torus.

The linear maps D are never applied to the Hamiltonian. Their product is carried as a frame, and only the
small blocks are moved into it to solve a homological equation. The first pass also skips the blocks that
can no longer reach the torus. The whole Hamiltonian comes from a second pass, made when it is asked for, in
which the start and the generating functions are moved into the last frame.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from symtori._arrays import all_finite, matmul, symplectic_inverse
from symtori._precision import to_real, to_reals
from symtori._progress import progress_bar
from symtori.errors import NotEllipticError
from symtori.models._lowering import Expansion, diagonal_series, harmonic_orders
from symtori.normal._frames import diagonalize, in_frame, terms_in_frame
from symtori.normal._homological import Resonance, solve_homological
from symtori.normal._step import Step
from symtori.series._lie import transformed
from symtori.series._series import Cut, Key, Series
from symtori.series._terms import Terms

GRADINGS = ("order", "harmonic")


@dataclass(frozen=True)
class Scheme:
    """Which blocks are kept, and how terms are assigned to them."""

    degree: int
    steps: int
    grading: str

    def keys(self) -> list[Key]:
        return list(product(range(self.degree + 1), range(self.steps + 1)))

    def keys_that_matter(self, r: int) -> list[Key]:
        """The blocks that can still reach degree 2 at step r: each bracket costs r orders for 2 degrees."""
        if self.grading == "harmonic":
            return self.keys()
        return [(l, s) for l, s in self.keys() if s + r * max(0, (l - 1) // 2) <= self.steps]

    def close_step(self, hamiltonian: Series, r: int) -> Series:
        """Clear the blocks that step r has normalized, add their average to Z, and regroup."""
        space = hamiltonian._space
        terms = hamiltonian.block(2, r)._terms()
        average = Series._of(space, terms.take(space.harmonics(terms.exponents) == 0))
        hamiltonian = hamiltonian._select(lambda key: key[0] > 2 or key[1] != r) + average
        if self.grading == "order":
            return hamiltonian
        items = []
        for key, block in hamiltonian._blocks.items():
            if key in ((0, 0), (2, 0)):
                items.append((key, block))
            else:
                terms = block.terms()
                items += Series._of(
                    space, terms, harmonic_orders(space, terms.exponents, r + 1)
                )._blocks.items()
        return hamiltonian._sum(items)


class Outcome(NamedTuple):
    """The steps; their generating functions in the first frame; the last frame, frequencies and energy."""

    steps: tuple[Step, ...]
    generators: tuple[Series, ...]
    frame: np.ndarray
    frequencies: np.ndarray
    energy: Any


class _Normalization:
    """The state between two steps."""

    def __init__(self, expansion: Expansion, scheme: Scheme) -> None:
        self.space, self.scheme = expansion.space, scheme
        domain = self.space.domain
        self.hamiltonian = expansion.anharmonic_part(scheme.degree) + expansion.harmonic_part()
        self.frequencies = domain.array(expansion.modes.frequencies)
        self.energy = domain.array([expansion.energy])[0]
        self.frame = domain.array(np.eye(2 * self.space.oscillators, dtype=int))
        self.generators: list[Series] = []

    def step(self, r: int) -> Step:
        """Remove the terms of degree 0, 1 and 2 and of order r."""
        oscillating, constant = self._split(self._block(0, r))
        chi0 = self._remove(oscillating, r)
        chi1 = self._remove(self._block(1, r), r)
        oscillating, average = self._split(self._block(2, r))
        has_action = self._has_action(oscillating)
        X2 = self._remove(oscillating.take(has_action), r)
        Y2 = self._remove(oscillating.take(~has_action), r)
        self.hamiltonian = self.scheme.close_step(self.hamiltonian, r)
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
        terms = self.hamiltonian.block(l, r)._terms()
        if not all_finite(terms.values):
            raise NotEllipticError(
                f"no elliptic torus was found: the series overflow double precision at step {r}; lower the actions"
            )
        return terms_in_frame(self.space, terms, self.frame)

    def _split(self, terms: Terms) -> tuple[Terms, Terms]:
        """The terms that depend on q, and the average."""
        oscillating = self.space.harmonics(terms.exponents) > 0
        return terms.take(oscillating), terms.take(~oscillating)

    def _has_action(self, terms: Terms) -> np.ndarray:
        return self.space.split(terms.exponents)[0].any(axis=1)

    def _remove(self, unwanted: Terms, r: int) -> Series:
        """Solve for a generating function, and apply it."""
        try:
            chi = solve_homological(self.space, unwanted, self.frequencies, r)
        except Resonance as resonance:
            raise resonance.explained(f"It stops step {r}; choose other modes or other actions.") from None
        chi = Series(self.space, chi._blocks, Cut(self.scheme.degree, self.scheme.steps))
        self.generators.append(in_frame(chi, symplectic_inverse(self.frame)))
        self.hamiltonian = transformed(self.hamiltonian, self.generators[-1], self.scheme.keys_that_matter(r))
        return chi

    def _absorb(self, average: Terms, r: int) -> tuple[np.ndarray, Any]:
        """Add the average of block (2, r) to the frequencies. Returns D and its norm."""
        n1, has_action = self.space.angles, self._has_action(average)
        shifts = average.take(has_action & ~average.imaginary)
        pairs = shifts.exponents[:, :n1].argmax(axis=1)
        self.frequencies[pairs] += shifts.values / self.space.domain.array(self.space.scales)[pairs]
        try:
            self.frequencies[n1:], D, norm = diagonalize(
                self.space,
                self.frequencies[n1:],
                average.take(~has_action),
                f"at step {r} the transverse motion",
            )
        except NotEllipticError as error:
            raise NotEllipticError(
                f'{error}. The torus is unstable or the series diverge; lower the actions, or try method="newton"'
            ) from None
        self.frame = matmul(self.frame, D)
        return D, norm


def normalize(expansion: Expansion, scheme: Scheme, progress: bool | None) -> Outcome:
    """All steps, on the blocks that decide the torus."""
    state = _Normalization(expansion, scheme)
    with progress_bar(progress, "normalization", range(1, scheme.steps + 1)) as numbers:
        steps = tuple(state.step(r) for r in numbers)
    return Outcome(steps, tuple(state.generators), state.frame, state.frequencies, state.energy)


def normalized_hamiltonian(
    expansion: Expansion,
    scheme: Scheme,
    generators: Sequence[Series],
    frame: np.ndarray,
    frequencies: np.ndarray,
    energy: Any,
    progress: bool | None,
) -> Series:
    """Every block of the Hamiltonian after all steps, from the `Outcome` of `normalize`."""
    hamiltonian = expansion.anharmonic_part(scheme.degree, frame) + in_frame(expansion.harmonic_part(), frame)
    with progress_bar(progress, "Hamiltonian", range(1, scheme.steps + 1)) as numbers:
        for r in numbers:
            for chi in generators[4 * r - 4 : 4 * r]:
                hamiltonian = transformed(hamiltonian, in_frame(chi, frame), scheme.keys())
            hamiltonian = scheme.close_step(hamiltonian, r)
    blocks = {
        key: block for key, block in hamiltonian._blocks.items() if key[0] > 2 and key[1] <= scheme.steps
    }
    blocks |= diagonal_series(expansion.space, frequencies, energy)._blocks
    return Series(expansion.space, blocks, Cut(scheme.degree, scheme.steps))
