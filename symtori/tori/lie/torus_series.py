"""An elliptic torus as exact power series in its actions, with the Lindstedt series of its motion.

The generating functions are chi0, chi1, X2 and Y2 of `three_stages`, but the expansion is Birkhoff's: the
order s of a term is its degree in the amplitudes less 2. The divisors are those of the linear frequencies,
the averages stay in the Hamiltonian, and no map D is needed. So every coefficient is a polynomial.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np
import symengine as se

from symtori.core import inputs
from symtori.core.argument_types import IntegersLike, NumberLike
from symtori.core.resonances import frequency_names
from symtori.core.results import Summary
from symtori.core.typesetting import Formula, Typeset
from symtori.errors import InputError
from symtori.models import sizes
from symtori.models.arguments import checked_modes
from symtori.models.exact import exact_expansion
from symtori.models.lowering import Expansion
from symtori.models.model import HamiltonianSystem, model_of
from symtori.series import printing
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.homological import (
    resonance_error,
    solve_nonresonant,
    symbolic_divisors,
    warn_of_small_divisors,
)
from symtori.series.algebra.lie import transformed
from symtori.series.algebra.space import PhaseSpace
from symtori.series.series import Series, graded_of
from symtori.tori.coordinates import carried, mode_variables, system_variables
from symtori.tori.lie._memory import check_exact_series
from symtori.tori.lie.step import GENERATORS, Generators
from symtori.tori.lie.three_stages import Scheme, has_action

if TYPE_CHECKING:
    import sympy


def _mode_symbols(letter: str, modes: tuple[int, ...], **assumptions: bool) -> "tuple[sympy.Expr, ...]":
    import sympy

    return tuple(sympy.Symbol(f"{letter}{mode}", **assumptions) for mode in modes)


@lru_cache(4)  # so that the series of one result go on sharing one space
def _space_with_actions(space: PhaseSpace, **assumptions: bool) -> PhaseSpace:
    import sympy

    symbols = space.domain.sympy_symbols
    actions = {name: sympy.Symbol(name, **assumptions) for name in symbols if re.fullmatch(r"I\d+", name)}
    if actions.items() <= symbols.items():
        return space
    return space.over(replace(space.domain, sympy_symbols=symbols | actions))  # type: ignore[type-var]


def with_actions(series: Series, **assumptions: bool) -> Series:
    """A series of a `TorusSeries`, with these assumptions on the symbols I1.. of its actions.

    They are positive in the computation and in files. Users get the plain symbols that they would type.
    """
    f = graded_of(series)
    return Series(f.moved(_space_with_actions(f.space, **assumptions)))


@dataclass(frozen=True, eq=False, repr=False)
class SeriesStep(Generators, Typeset):
    """A step of a `TorusSeries`: it removes the terms of degree `number` + 2 in the amplitudes.

    Attributes:
        number: The order of the step, from 1.
        chi0: A `Series`, like the other three. Removes the terms in the angles alone.
        chi1: Removes the terms linear in the transverse variables.
        X2: Removes the terms linear in the actions p.
        Y2: Removes the terms quadratic in the transverse variables, the averages that couple modes included.

    Example:
        >>> import symtori as st
        >>> st.torus_series(st.FPUChain(2, beta=1), order=2).steps[1].chi0
        -sqrt(2)*I1**2*sin(2*q1)/8 + sqrt(2)*I1**2*sin(4*q1)/64
    """

    def __post_init__(self) -> None:
        vars(self).update({name: with_actions(getattr(self, name)) for name in GENERATORS})

    def _summary(self) -> Summary:
        return f"Generating functions of order {self.number}", [(n, getattr(self, n)) for n in GENERATORS]

    def _formulas(self, is_whole: bool) -> Summary:
        formulas = (printing.formula(graded_of(getattr(self, name)), is_whole) for name in GENERATORS)
        return self._summary()[0], list(zip(GENERATORS, formulas, strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class TorusSeries(Typeset):
    """A family of elliptic tori as exact polynomials in their actions: the result of `torus_series`.

    Attributes:
        system: The system.
        modes: The modes that carry the tori.
        order: The highest power of the actions in `energy`. The frequencies have one less.
        normal_form: A `Series`: the energy, plus each frequency times its p or its `(xi**2 + eta**2)/2`.
        steps: `steps[r - 1]` has the generating functions `chi0`, `chi1`, `X2` and `Y2` that remove the
            terms of degree r + 2 in the amplitudes.

    Example:
        >>> import sympy, symtori as st
        >>> q, p = sympy.symbols("q p")
        >>> series = st.torus_series(st.System(p**2 / 2 + q**2 / 2 + q**4 / 4, [q], [p]), order=3)
        >>> series.energy
        -17*I1**3/64 + 3*I1**2/8 + I1
    """

    system: HamiltonianSystem
    modes: tuple[int, ...]
    order: int
    normal_form: Series
    steps: tuple[SeriesStep, ...]

    def __post_init__(self) -> None:
        vars(self)["normal_form"] = with_actions(self.normal_form)

    @property
    def actions(self) -> "tuple[sympy.Expr, ...]":
        """The actions, named after their modes. That of mode 1 is the plain `sympy.Symbol("I1")`."""
        return _mode_symbols("I", self.modes)

    @property
    def energy(self) -> "sympy.Expr":
        """The total energy on the torus."""
        return self._energy_and_frequencies[0]

    @property
    def frequencies(self) -> "tuple[sympy.Expr, ...]":
        """The frequencies of the modes that carry the torus."""
        return self._energy_and_frequencies[1 : 1 + len(self.modes)]

    @property
    def transverse_frequencies(self) -> "tuple[sympy.Expr, ...]":
        """The frequencies of the other modes, in their order."""
        return self._energy_and_frequencies[1 + len(self.modes) :]

    @cached_property
    def divisors(self) -> "tuple[sympy.Expr, ...]":
        """The combinations of frequencies that hold a symbol, and that were assumed not to vanish."""
        generators = (graded_of(getattr(step, name)) for step in self.steps for name in GENERATORS)
        return symbolic_divisors(graded_of(self.normal_form).block(2, 0), generators)

    @property
    def angles(self) -> "tuple[sympy.Expr, ...]":
        """The SymPy symbols of the angles of `orbit`, named after their modes. They turn at `frequencies`."""
        return _mode_symbols("phi", self.modes)

    @cached_property
    def orbit(self) -> "tuple[tuple[sympy.Expr, ...], tuple[sympy.Expr, ...]]":
        """(x, y) on the torus in `actions` and `angles`, as SymPy expressions (the Lindstedt series).

        It solves Hamilton's equations through degree 2 `order` - 1 in the square roots of the actions.
        """
        space, model, scheme = graded_of(self.normal_form).space, model_of(self.system), _scheme(self.order)
        expansion = Expansion(model, space, tuple(se.Symbol(action.name) for action in self.actions), 2)
        flows = []
        for step in self.steps:
            keys = scheme.keys_reaching(0, step.number)  # on the torus only degree 0 is left
            flows += [(graded_of(getattr(step, name)).moved(space), keys) for name in GENERATORS]
        modes = carried(mode_variables(expansion, scheme.degree), {}, flows)
        names = dict(zip(space.sympy_variables, self.angles, strict=False))
        rows = system_variables(expansion, [f.block(0) for f in modes])
        state = tuple(Series(f).to_sympy().xreplace(names) for f in rows)
        return state[: model.size], state[model.size :]

    def to_sympy(self) -> "sympy.Expr":
        """The normal form, in the symbols of `Series.to_sympy`."""
        return self.normal_form.to_sympy()

    @cached_property
    def _energy_and_frequencies(self) -> "tuple[sympy.Expr, ...]":
        """The energy, and then the frequency of each pair."""
        terms, n = graded_of(self.normal_form).action_angle_form, self.system.degrees_of_freedom
        factors = [0] * (n + 1)
        for row, value in zip(terms.exponents[:, :n], terms.values, strict=True):
            factors[1 + row.argmax() if row.any() else 0] = value
        return tuple(map(graded_of(self.normal_form).space.domain.export, factors))

    def _by_actions(self, value: "sympy.Expr") -> Formula:
        """A polynomial in the actions by rising degree, with one coefficient for each of their products."""
        import sympy

        products = sympy.Add.make_args(value) if value != 0 else ()
        coefficients = defaultdict(list)
        for coefficient, monomial in (term.as_independent(*self.actions, as_Add=False) for term in products):
            powers = [sympy.degree(monomial, action) for action in self.actions]
            coefficients[sum(powers), tuple(-power for power in powers), monomial].append(coefficient)
        return Formula([(l, sympy.Add(*parts), rest) for (l, _, rest), parts in sorted(coefficients.items())])

    def _formulas(self, is_whole: bool) -> Summary:
        space = graded_of(self.normal_form).space
        names = ["energy", *frequency_names(space.modes, len(self.modes))]
        rows: list[tuple[str, object]] = [
            ("system", repr(self.system).splitlines()[0]),
            ("modes", self.modes),
            *printing.assumptions(space, self.divisors),
            *zip(names, map(self._by_actions, self._energy_and_frequencies), strict=True),
        ]
        return f"Exact series of an elliptic torus, through order {self.order} in the actions", rows

    def _summary(self) -> Summary:
        title, rows = self._formulas(True)
        return title, [(n, v.text().replace("\n", " ") if isinstance(v, Formula) else v) for n, v in rows]


def _scheme(order: int) -> Scheme:
    """The cut that gives the energy through `order` in the actions, which is degree 2 `order`."""
    return Scheme(degree=4 * order - 2, steps=2 * order - 2, grading="order")


def _normalize(
    hamiltonian: Graded, frequencies: np.ndarray, scheme: Scheme, progress: bool | None
) -> tuple[Series, tuple[SeriesStep, ...]]:
    """The blocks up to degree 2 in normal form, and the steps that lead there."""
    space, steps, small_divisors = hamiltonian.space, [], []
    with scheme.step_numbers(progress, "exact series") as orders:
        for r in orders:
            generators = []
            advice = f"So the torus has no power series of order {r // 2 + 1 + r % 2}; choose other modes."
            # No generating function of order r changes what another has to remove.
            for l, with_action in ((0, False), (1, False), (2, True), (2, False)):
                terms = hamiltonian.block(l, r).terms()
                unwanted = space.wave_vectors(terms.exponents).any(axis=1)
                unwanted &= has_action(space, terms) == with_action
                chi, resonances, small = solve_nonresonant(space, terms, frequencies, r, ~unwanted)
                if resonances:
                    raise resonance_error(space, resonances[0], frequencies, advice)
                small_divisors += small
                generators.append(Series(chi.with_cut(scheme.cut)))
                hamiltonian = transformed(hamiltonian, chi, scheme.keys_for_torus(r + (l > 0)))
            steps.append(SeriesStep(r, *generators))
    warn_of_small_divisors(space, small_divisors, frequencies, None)
    # What still depends on an angle is zero within the rounding of the floats in H.
    Z = hamiltonian.select(lambda key: key[0] <= 2).averaged()
    return Series(Z), tuple(steps)


def torus_series(
    system: HamiltonianSystem,
    modes: IntegersLike = (1,),
    order: int = 4,
    *,
    memory_limit: NumberLike | None = None,
    progress: bool | None = None,
) -> TorusSeries:
    """A family of elliptic tori as exact power series in their actions.

    Symbols may stand anywhere in H. A divisor that is small enough to spoil the series gives a
    `ConvergenceWarning`.

    Args:
        system: A `System`, `Lattice` or `FPUChain`, without angles or time.
        modes: The modes that carry the tori, numbered from 1.
        order: The highest power of the actions in the energy. The frequencies have one less.
        memory_limit: In GB. The default is `SYMTORI_MEMORY_LIMIT`, or 4.
        progress: Force the progress bar on or off.

    Returns:
        A `TorusSeries`.

    Raises:
        InputError: An argument cannot be used, or the equilibrium is not exact.
        NotEllipticError: The equilibrium is not elliptic.
        ResonanceError: The linear frequencies are in a resonance that this order feels.
        LimitError: The series would be too large, or the frequencies have no formula within reach.

    Example:
        >>> import sympy, symtori as st
        >>> st.torus_series(st.FPUChain(2, beta=sympy.Symbol("beta")), order=2).frequencies
        (3*I1*beta/4 + sqrt(2),)
    """
    model = model_of(system)
    if model.is_periodic:
        raise InputError(
            "the tori of a system with angles or time are no power series in their actions; use "
            "elliptic_torus, or initial_hamiltonian(exact=True) for a derivation by hand"
        )
    modes, order = tuple(sorted(checked_modes(model, modes))), inputs.integer(order, "order", 1)
    taylor_degree = sizes.taylor_degree(model, 2 * order, 0, 0)
    check = partial(check_exact_series, model, len(modes), order, taylor_degree, memory_limit)
    check()
    symbols = {symbol.name: symbol for symbol in _mode_symbols("I", modes, positive=True)}
    expansion = exact_expansion(model, modes, tuple(map(se.Symbol, symbols)), taylor_degree, symbols)
    terms, degrees = expansion.anharmonic_terms(_scheme(order).degree)
    check(expansion.space.domain.field_degree, is_even=not (degrees % 2).any())
    start = Graded.of(expansion.space, terms, degrees - 2) + expansion.harmonic_part()
    normal_form, steps = _normalize(start, expansion.modes.frequencies, _scheme(order), progress)
    return TorusSeries(model.system, modes, order, normal_form, steps)
