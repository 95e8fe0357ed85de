"""What a Birkhoff normal form is taken about: an equilibrium or an elliptic torus."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symtori._limits import check_memory
from symtori._pickling import PickledByFields
from symtori.models import _sizes
from symtori.models._lowering import Expansion, K
from symtori.models._model import Model
from symtori.normal._chart import system_to_modes
from symtori.normal._torus import EllipticTorus
from symtori.series._domains import numerical_domain
from symtori.series._series import Series
from symtori.series._space import PhaseSpace


@dataclass(frozen=True, eq=False)
class Equilibrium(PickledByFields):
    """The equilibrium of a system, in the space of `expansion`."""

    expansion: Expansion
    memory_limit: Any

    harmonics = None

    @classmethod
    def of(
        cls, model: Model, degree: int, top: int, precision: int | None, memory_limit: Any
    ) -> "Equilibrium":
        """For work up to `degree` now and up to `top` later; `precision` is None if exact."""
        _check_size(model, degree, precision, memory_limit)
        if precision is None:
            return cls(Expansion.exact(model, (), (), top, {}), memory_limit)
        return cls(Expansion.numerical(model, (), (), precision, top, top), memory_limit)

    def with_extra_bits(self, bits: int) -> "Equilibrium":
        model, top = self.expansion.model, self.expansion.taylor_degree
        expansion = Expansion.numerical(model, (), (), self.space.domain.precision or 0, top, top, bits)
        return Equilibrium(expansion, self.memory_limit)

    @property
    def space(self) -> PhaseSpace:
        return self.expansion.space

    @property
    def frequencies(self) -> np.ndarray:
        return self.space.domain.array(self.expansion.modes.frequencies)

    def hamiltonian(self, degree: int) -> Series:
        """H up to `degree`, with one block a degree."""
        model = self.expansion.model
        _check_size(model, degree, self.space.domain.precision, self.memory_limit)
        expansion = Expansion(model, self.space, (), _sizes.taylor_degree(model, degree, degree, 0))
        return expansion.anharmonic_part(degree) + expansion.harmonic_part()

    def to_normal(self, state: np.ndarray) -> np.ndarray:
        return system_to_modes(self.expansion, state)


def _check_size(model: Model, degree: int, precision: int | None, memory_limit: Any) -> None:
    n = model.degrees_of_freedom
    size = _sizes.series_bytes(2 * _sizes.monomials(0, n, degree), precision)
    size += _sizes.lowering_bytes(model, _sizes.taylor_degree(model, degree, degree, 0), precision)
    job = f"a Birkhoff series of degree {degree} in {n} degrees of freedom"
    check_memory(size, job, "Lower degree, remainder_degree or the number of particles", memory_limit)


@dataclass(frozen=True, eq=False)
class AboutTorus(PickledByFields):
    """An elliptic torus, at its own precision or a lower one."""

    torus: EllipticTorus
    precision: int

    @cached_property
    def space(self) -> PhaseSpace:
        own = self.torus.hamiltonian._space
        if self.precision == self.torus.precision:
            return own
        domain = numerical_domain(self.precision, max(0, int(own.domain.trusted_bits) - self.torus.precision))
        with domain.working():
            return PhaseSpace(domain, own.angles, own.modes, tuple(domain.array(own.scales)))

    @property
    def harmonics(self) -> int:
        return K * self.torus.hamiltonian._cut.steps

    @property
    def frequencies(self) -> np.ndarray:
        return self.space.domain.array(self.torus._chart.frequencies)

    def hamiltonian(self, degree: int) -> Series:
        """The torus's normal form up to `degree`, with one block a degree."""
        whole = self.torus.hamiltonian
        # What a method leaves in the other blocks up to degree 2 is the error of the torus.
        blocks = (
            ((l, 0), b)
            for (l, s), b in whole._blocks.items()
            if 2 < l <= degree or (l, s) in ((0, 0), (2, 0))
        )
        with whole._space.domain.working():
            merged = whole._sum(blocks)
        return merged._moved(self.space)

    def to_normal(self, state: np.ndarray) -> np.ndarray:
        return self.torus._chart.to_normal(state)
