"""Particles in a row or a ring, with any potential between neighbours and any on each site."""

import re
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import symengine as se

from symtori.core import inputs
from symtori.core.argument_types import ExpressionLike, ExpressionsLike, SymbolLike
from symtori.core.limits import check_memory
from symtori.core.resonances import IntegerVector
from symtori.core.results import Summary
from symtori.errors import InputError, SymtoriError
from symtori.models.exact_modes import symbolic_frequencies
from symtori.models.lattice import eigenmodes
from symtori.models.lattice.mode_transform import ChainModes
from symtori.models.lattice.potential import Potential, check_potential, read_potential, without_force
from symtori.models.lattice.springs import ENDS, Springs, stretches
from symtori.models.model import HamiltonianSystem, ModeExpression, Model
from symtori.models.modes.normal_modes import NormalModes
from symtori.models.parameters import ParameterValues
from symtori.models.taylor import constants_in
from symtori.numbers.arithmetic import Arithmetic, Doubles, float_arithmetic
from symtori.numbers.precision import Vector
from symtori.series.domains.protocol import Domain
from symtori.symbolic.expression import Expression
from symtori.symbolic.names import SymbolTable
from symtori.symbolic.portable import portable

if TYPE_CHECKING:
    import sympy

    from symtori.series.domains.exact.number_field import NumberField

_ZERO = se.Integer(0)
_MOST_SOLVED_TO_PRINT = 1000  # particles
_BYTES_A_PARTICLE = 200


def _shortest_cycle(masses: tuple[Expression, ...], size: int) -> tuple[Expression, ...]:
    """The shortest start of a list that gives `size` particles the same masses."""
    if not 1 <= len(masses) <= size:
        raise InputError(
            f"masses must have from 1 to {size} values, one for each particle at most, not {len(masses)}"
        )
    row = (masses * 2)[:size]  # two cycles that agree this far agree for ever
    return next(masses[:p] for p in range(1, len(masses) + 1) if row[p:] == row[: len(row) - p])


class LatticeModel(Model):
    """The model of a `Lattice`. Building it takes no longer for many particles than for few."""

    def __init__(
        self,
        N: int,
        bond: Potential,
        site: Potential,
        masses: tuple[Expression, ...],
        ends: str,
        rounding: float,
    ) -> None:
        self.N, self.ends, self.rounding = N, inputs.choice(ends, "ends", ENDS), rounding
        self.translates = ends != "fixed" and site.degree == 0
        self.degrees_of_freedom = self.size - self.translates
        if self.degrees_of_freedom < 1:
            left = "particle" if ends == "fixed" else "motion but a free translation"
            raise InputError(f"N must be at least 2: N = {N} with {ends} ends leaves no {left}")
        self.masses = _shortest_cycle(masses, self.size)
        for mass in self.masses:
            if not mass.free_symbols:
                inputs.positive(mass, "masses")
        check_potential(bond, "bond")
        check_potential(site, "site")
        # Between fixed ends and on a ring the stretches add up to zero, and a tension drops out of H.
        if ends == "free":
            bond = without_force(bond, "bond", "free ends hold no tension", rounding)
        self.bond = bond
        self.site = without_force(site, "site", "nothing holds that force", rounding)
        for symbol, name in self.parameters().items():
            if (match := re.fullmatch(r"[xyXY](\d+)", symbol.name)) and 0 < int(match[1]) <= self.size:
                raise InputError(f"{name} uses the symbol {symbol}, which is a variable of the chain")
        self.sympy_symbols = {}

    @property
    def size(self) -> int:
        return self.N + ENDS[self.ends]

    def keep_symbols(self, symbols: SymbolTable) -> None:
        """Note those of the user's SymPy symbols that are parameters."""
        names = {symbol.name for symbol in self.parameters()}
        self.sympy_symbols = {name: symbol for name, symbol in symbols.items() if name in names}

    def check_size(self) -> None:
        """Refuse a lattice too long for the memory. Call it before anything is made for each particle."""
        check_memory(_BYTES_A_PARTICLE * self.size, f"a lattice of {self.N} bonds", "Lower N")

    def symbols(self, letter: str) -> tuple[Expression, ...]:
        """A symbol for each particle, such as x1, x2..."""
        self.check_size()
        return tuple(se.Symbol(f"{letter}{j}") for j in range(1, self.size + 1))

    @cached_property
    def coordinates(self) -> tuple[Expression, ...]:  # type: ignore[override]
        """The displacements x1..."""
        return self.symbols("x")

    @cached_property
    def momenta(self) -> tuple[Expression, ...]:  # type: ignore[override]
        """The momenta y1..."""
        return self.symbols("y")

    @cached_property
    def springs(self) -> Springs:
        """The quadratic part of H."""
        coupling, pinning = (V.slope.slope.beyond_rounding(self.rounding) for V in (self.bond, self.site))
        symbols = sorted(set().union(*(c.free_symbols for c in (coupling, pinning, *self.masses))), key=str)
        # Values that rise with the names, and lie in no simple ratio.
        sizes = (se.Rational(37 + j * (16 + j), 29) for j in range(len(symbols)))
        near = tuple(
            (symbol, -size if getattr(self.sympy_symbols.get(symbol.name), "is_negative", False) else size)
            for symbol, size in zip(symbols, sizes, strict=True)
        )
        return Springs(
            self.size, self.ends, coupling, pinning, self.masses, self.translates, self.rounding, near
        )

    @property
    def near(self) -> dict[Expression, Expression]:  # type: ignore[override]
        return dict(self.springs.near)

    @cached_property
    def _potential_energy(self) -> Expression:
        bonds = map(self.bond, stretches(np.array(self.coordinates), self.ends))
        return se.Add(*bonds, *map(self.site, self.coordinates))

    @cached_property
    def hamiltonian(self) -> Expression:  # type: ignore[override]
        """H = Σ y_l²/2m_l + Σ V(x_{l+1} − x_l) + Σ U(x_l). Section 2 of the paper has m = 1 and U = 0."""
        kinetic = np.array(self.momenta) ** 2 * self.springs.each_mass(lambda mass: 1 / (2 * mass))
        return se.Add(*kinetic, self._potential_energy)

    def with_unit_springs(self) -> "LatticeModel":
        """The lattice of these particles, joined by harmonic bonds of stiffness 1 and by nothing else."""
        stretch = self.bond.variable
        return self.remember(
            "unit springs", lambda: Lattice(self.N, stretch**2 / 2, 0, self.masses, self.ends)._model
        )

    def linear_modes(self, arithmetic: Arithmetic) -> ChainModes:
        """The transform of states to the modes and back, in the numbers of `arithmetic`."""
        return ChainModes(self.springs, arithmetic)

    def arguments(self) -> tuple[object, ...]:
        potentials = self.bond.expression, self.site.expression
        return self.N, *potentials, self.masses, self.ends, self.bond.variable, self.site.variable

    def parameters(self) -> dict[Expression, str]:
        in_masses = {symbol for mass in self.masses for symbol in mass.free_symbols}
        sources = {"masses": in_masses, "site": self.site.parameters, "bond": self.bond.parameters}
        found = {symbol: name for name, symbols in sources.items() for symbol in symbols}
        return {symbol: found[symbol] for symbol in sorted(found, key=str)}

    def polynomial_degree(self) -> int | None:
        if self.bond.degree is None or self.site.degree is None:
            return None
        return max(2, self.bond.degree, self.site.degree)

    def center(self, bits: int) -> tuple[Expression, ...]:
        return (_ZERO,) * (2 * self.size)

    def rest_energy(self, bits: int) -> Expression:
        return (self.N * self.bond.at_rest + self.size * self.site.at_rest).expand()

    def modes(self, domain: Domain) -> NormalModes:
        if domain.is_exact:
            return eigenmodes.exact_lattice_modes(self.springs, domain)
        self.springs.require_elliptic()
        return self.all_modes(domain)

    def all_modes(self, domain: Domain) -> NormalModes:
        def compute() -> NormalModes:
            with domain.working():
                return eigenmodes.numerical_lattice_modes(self.springs, domain)

        return self.remember(("modes", domain), compute)

    def in_modes(self, domain: Domain) -> ModeExpression:
        n = self.size
        return ModeExpression(
            self._potential_energy, self.coordinates, (_ZERO,) * n, self.modes(domain).matrix[:n]
        )

    def equal_frequencies(self) -> tuple[IntegerVector, ...]:
        steps = -np.diff(np.eye(self.degrees_of_freedom, dtype=int), axis=0)
        return tuple(map(tuple, steps[eigenmodes.equal_neighbours(self.springs)].tolist()))

    def number_field(self) -> "NumberField":
        return eigenmodes.field_of_modes(self.springs)

    def constants(self, degree: int) -> list[Expression]:
        return list(constants_in(self._potential_energy, dict.fromkeys(self.coordinates, _ZERO), degree))


class Lattice(HamiltonianSystem):
    """Particles in a row or a ring, with any potential between neighbours and any on each site.

    H is the sum of y²/2m and `site(x)` over the particles, and of `bond(d)` over the bonds, where the
    stretch d is the difference of two neighbouring displacements. The coordinates are x1, x2... and the
    momenta y1, y2...

    Modes go by rising frequency. A ring has them in pairs: a cosine wave, and then a sine wave whose node is
    at the first particle. A free translation is no mode, but a state has an entry for each particle.

    Args:
        N: The number of bonds.
        bond: The energy of a bond, as a SymPy or SymEngine expression in its stretch. It must be analytic at
            0, where the lattice rests. Further symbols are parameters of exact results.
        site: The energy of a particle on its site, likewise in its displacement.
        masses: One value, or a list that repeats from the first particle.
        ends: `"fixed"` joins N − 1 particles to two walls, `"periodic"` makes a ring of N, and `"free"` a row
            of N + 1.
        stretch: The variable of `bond`, where its symbols leave a doubt.
        displacement: The variable of `site`, likewise.

    Raises:
        InputError: A potential is not analytic at 0, a force there is unbalanced, or a mass is not positive.

    Example:
        >>> import sympy
        >>> import symtori as st
        >>> d = sympy.Symbol("d")
        >>> toda = st.Lattice(4, sympy.exp(d) - 1 - d, ends="periodic")
        >>> len(toda.coordinates), [round(float(nu), 6) for nu in toda.frequencies]
        (4, [1.414214, 1.414214, 2.0])
    """

    _model: LatticeModel

    def __init__(
        self,
        N: int,
        bond: ExpressionLike,
        site: ExpressionLike = 0,
        masses: ExpressionsLike = 1,
        ends: str = "fixed",
        *,
        stretch: SymbolLike | None = None,
        displacement: SymbolLike | None = None,
    ) -> None:
        given = inputs.sequence(masses, "masses")
        model = LatticeModel(
            inputs.integer(N, "N", 1),
            read_potential(bond, "bond", stretch, "stretch"),
            read_potential(site, "site", displacement, "displacement"),
            tuple(inputs.expression(mass, "masses") for mass in given),
            ends,
            inputs.rounding(bond, site, *given),
        )
        model.keep_symbols(inputs.sympy_symbols(bond, site, *given))
        super().__init__(model)

    @property
    def N(self) -> int:
        """The number of bonds."""
        return self._model.N

    @property
    def bond(self) -> Expression:
        """The energy of a bond, in the symbol `stretch`."""
        return self._model.bond.expression

    @property
    def stretch(self) -> Expression:
        """The variable of `bond`, as a SymEngine symbol."""
        return self._model.bond.variable

    @property
    def site(self) -> Expression:
        """The energy of a particle on its site, in the symbol `displacement`."""
        return self._model.site.expression

    @property
    def displacement(self) -> Expression:
        """The variable of `site`, as a SymEngine symbol."""
        return self._model.site.variable

    @property
    def masses(self) -> tuple[Expression, ...]:
        """The mass of each particle."""
        self._model.check_size()
        return tuple(self._model.springs.each_mass(lambda mass: mass))

    @property
    def ends(self) -> str:
        """The kind of ends: `"fixed"`, `"periodic"` or `"free"`."""
        return self._model.ends

    @property
    def frequencies(self) -> "Vector | tuple[Expression | sympy.Expr, ...]":
        """The frequencies of small oscillations, rising. They have 128 bits, or are SymPy's with symbols."""
        self._model.check_size()
        if self._model.near:
            return symbolic_frequencies(self._model)
        arithmetic = float_arithmetic(128)
        return arithmetic.vector(self._model.linear_modes(arithmetic).frequencies)

    def _with_values(self, put: ParameterValues) -> "Lattice":
        model = self._model
        bond = model.bond.with_values(put, "bond", "stretch")
        site = model.site.with_values(put, "site", "displacement")
        masses = tuple(put(mass, "masses") for mass in model.masses)
        rounding = max(model.rounding, inputs.rounding(*put.typed.values()))
        lattice = lattice_of(model.N, bond, site, masses, model.ends, rounding)
        lattice._model.keep_symbols(put.symbols)
        return lattice

    def __reduce__(self) -> tuple[object, ...]:
        model = self._model
        arguments = model.N, model.bond, model.site, portable(model.masses), model.ends, model.rounding
        return lattice_of, (*arguments, model.sympy_symbols)

    def _summary(self) -> Summary:
        model = self._model
        rows: list[tuple[str, object]] = [("particles", model.size), (f"bond({self.stretch})", self.bond)]
        rows += [(f"site({self.displacement})", self.site)] * (self.site != 0)
        rows += [("masses", model.masses)] * (model.masses != (1,))
        try:
            if model.near:
                rows.append(("frequencies", self.frequencies))
            elif model.springs.has_waves or model.size <= _MOST_SOLVED_TO_PRINT:
                rows.append(("frequencies", model.linear_modes(Doubles()).frequencies))
        except SymtoriError as error:
            rows.append(("no frequencies", str(error)))
        return f"Lattice of {self.N} bond{'s' * (self.N > 1)} with {self.ends} ends", rows


def lattice_of(
    N: int,
    bond: Potential,
    site: Potential,
    masses: tuple[Expression, ...],
    ends: str,
    rounding: float,
    sympy_symbols: "dict[str, sympy.Symbol] | None" = None,
) -> Lattice:
    """The lattice of arguments that have been read already."""
    lattice, model = Lattice.__new__(Lattice), LatticeModel(N, bond, site, masses, ends, rounding)
    model.sympy_symbols = sympy_symbols or {}
    HamiltonianSystem.__init__(lattice, model)
    return lattice
