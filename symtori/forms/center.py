"""What a Birkhoff normal form is taken about: an equilibrium or an elliptic torus.

Either center gives H with a diagonal quadratic part, the frequencies of that part, and the maps between its
variables and the system's. `harmonics` is the cut in |k|, which only a torus has.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from symtori.core.argument_types import NumberLike
from symtori.core.results import Record
from symtori.forms._memory import check_pass
from symtori.models import sizes
from symtori.models.exact import exact_expansion
from symtori.models.lowering import Expansion, K
from symtori.models.model import Model, model_of
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.space import PhaseSpace
from symtori.series.domains.numerical import numerical_domain
from symtori.series.series import graded_of
from symtori.tori.chart import modes_to_system, system_to_modes
from symtori.tori.coordinates import mode_variables, system_variables
from symtori.tori.torus import EllipticTorus, chart_of


@dataclass(frozen=True, eq=False)
class AtEquilibrium(Record):
    """The equilibrium of a system, in the space of `expansion`."""

    expansion: Expansion
    memory_limit: NumberLike | None

    harmonics = torus = None

    @classmethod
    def of(
        cls, model: Model, degree: int, top: int, precision: int | None, memory_limit: NumberLike | None
    ) -> Self:
        """The center for a pass up to `degree`, and later ones up to `top`. `precision` is None if exact."""
        check_pass(model, degree, precision, memory_limit)
        if precision is None:
            return cls(exact_expansion(model, (), (), top, {}), memory_limit)
        return cls(Expansion.numerical(model, (), (), precision, top, top), memory_limit)

    @property
    def space(self) -> PhaseSpace:
        return self.expansion.space

    @property
    def frequencies(self) -> np.ndarray:
        return self.space.domain.array(self.expansion.modes.frequencies)

    def hamiltonian(self, degree: int, averages_only: bool = False) -> Graded:
        """H up to `degree`, with one block for each degree. A pass that would not fit is refused here."""
        model, precision = self.expansion.model, self.space.domain.precision
        check_pass(model, degree, precision, self.memory_limit)
        expansion = Expansion(model, self.space, (), sizes.taylor_degree(model, degree, degree, 0))
        H = expansion.anharmonic_part(degree) + expansion.harmonic_part()
        check_pass(model, degree, precision, self.memory_limit, H, averages_only)
        return H

    def to_normal(self, state: np.ndarray) -> np.ndarray:
        return system_to_modes(self.expansion, state)

    def from_normal(self, state: np.ndarray) -> np.ndarray:
        return modes_to_system(self.expansion, state)

    def coordinates(self, degree: int, progress: bool | None) -> list[Graded]:
        """(x, y) in the variables of `space`, with one block a degree."""
        with self.space.domain.working():
            return system_variables(self.expansion, mode_variables(self.expansion, degree))


@dataclass(frozen=True, eq=False)
class AboutTorus(Record):
    """An elliptic torus, at its own precision or a lower one."""

    torus: EllipticTorus
    precision: int

    @cached_property
    def space(self) -> PhaseSpace:
        own = graded_of(self.torus.hamiltonian).space
        if self.precision == self.torus.precision:
            return own
        domain = numerical_domain(self.precision, max(0, int(own.domain.trusted_bits) - self.torus.precision))
        with domain.working():
            return own.over(domain)

    @property
    def harmonics(self) -> int:
        return K * (graded_of(self.torus.hamiltonian).cut.steps or 0)

    @property
    def frequencies(self) -> np.ndarray:
        return self.space.domain.array(chart_of(self.torus).frequencies)

    def hamiltonian(self, degree: int, averages_only: bool = False) -> Graded:
        """Section 6: E + omega.P + Omega.J + the f_l up to `degree`, where f_l sums the blocks (l, s)."""
        whole = graded_of(self.torus.hamiltonian)
        # What a method leaves in the other blocks up to degree 2 is the error of the torus.
        return self._merged(whole.select(lambda key: 2 < key[0] <= degree or key in ((0, 0), (2, 0))))

    def _merged(self, f: Graded) -> Graded:
        """A series of the torus with its orders summed, at this center's precision."""
        with f.space.domain.working():
            merged = f.summed(((l, 0), block) for (l, _), block in f.blocks.items())
        return merged.moved(self.space)

    def to_normal(self, state: np.ndarray) -> np.ndarray:
        return chart_of(self.torus).to_normal(state)

    def from_normal(self, state: np.ndarray) -> np.ndarray:
        return chart_of(self.torus).from_normal(state)

    def coordinates(self, degree: int, progress: bool | None) -> list[Graded]:
        """(x, y) in the variables of `space` up to `degree`, with one block a degree."""
        rows = chart_of(self.torus).coordinates(degree, progress)
        kept = model_of(self.torus.system).without_forcing(np.arange(len(rows)))
        return [self._merged(rows[row]) for row in kept]


Center = AtEquilibrium | AboutTorus
