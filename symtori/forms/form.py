"""`BirkhoffForm`, the result of `birkhoff`: its coefficients, its remainder, its maps and its summary."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from symtori.core.argument_types import IntegersLike, PointsLike, VectorLike
from symtori.core.display import aligned
from symtori.core.resonances import IntegerVector
from symtori.core.results import Summary, lazy_field
from symtori.core.typesetting import Typeset
from symtori.errors import InputError
from symtori.forms._chart import BirkhoffChart
from symtori.forms._integrals import formal_integrals
from symtori.forms._passes import first_pass, whole_pass
from symtori.forms._stability_time import angle_dependent_terms, checked_boxes, drift_time
from symtori.forms._steps import BirkhoffSteps
from symtori.forms._summary import formula, formula_rows, term_rows
from symtori.forms._terms import averages_of, named_term
from symtori.forms._values import Coefficients, energy_at, frequencies_at
from symtori.forms.center import AtEquilibrium, Center
from symtori.forms.semi_sinusoidal import SemiSinusoidalStart, closest_start
from symtori.models.model import HamiltonianSystem, model_of
from symtori.numbers.formatting import show
from symtori.numbers.precision import Real, read_only, working_precision
from symtori.series import printing
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.homological import SmallDivisor, symbolic_divisors
from symtori.series.algebra.truncation import Cut, Tail
from symtori.series.domains.protocol import Limits, Scalar
from symtori.series.series import Series, graded_of
from symtori.tori.coordinates import carried
from symtori.tori.points import Values
from symtori.tori.torus import EllipticTorus

if TYPE_CHECKING:
    import sympy
    from matplotlib.axes import Axes

    from symtori.forms._in_frequencies import FrequencyWriter

_MOST_ROWS = 12  # terms in a printed summary
_FEW_MODES = 5  # up to so many, a remainder of low degree is cheap


@dataclass(frozen=True, eq=False, repr=False)
class BirkhoffForm(Typeset):
    """A Hamiltonian in Birkhoff's coordinates, with the maps to them and back: the result of `birkhoff`.

    The actions are I1.. at an equilibrium, with the angles phi1... About a torus they are p1.., which say how
    far the torus's actions have moved, and J1.. of the transverse modes; their angles are q1.. and phi1...
    Numbers are floats at 53 bits, mpmath's above, and SymPy expressions if the form is exact. The calls that
    take a state work in numbers, at `precision`. They, `energy` and `frequencies` give a `ConvergenceWarning`
    where the terms of the series no longer fall, or leave an error above about 1 %. A notebook typesets an
    exact form, and `sympy.latex` gives all its terms.

    Attributes:
        system: The system.
        degree: The highest degree in normal form, in the square roots of the actions.
        remainder_degree: The highest degree of `remainder`.
        precision: In bits.
        exact: Whether the coefficients are exact.
        resonances: The integer vectors along which terms stayed, a lattice's equal frequencies included.
        normal_form: H through `degree`, as a `Series`.

    Example:
        >>> import sympy, symtori as st
        >>> q, p = sympy.symbols("q p")
        >>> form = st.birkhoff(st.System(p**2 / 2 + q**2 / 2 + q**4 / 4, [q], [p]), 6, exact=True)
        >>> form.to_sympy()
        -17*I1**3/64 + 3*I1**2/8 + I1
    """

    system: HamiltonianSystem
    degree: int
    remainder_degree: int
    precision: int
    exact: bool
    resonances: tuple[IntegerVector, ...]
    normal_form: Series
    _center: Center
    _progress: bool | None = None

    @property
    def torus(self) -> EllipticTorus | None:
        """The torus that the normal form is taken about; None at an equilibrium."""
        return self._center.torus

    @lazy_field
    def generators(self) -> tuple[Series, ...]:
        """The generating function of each degree d from 3, as `generators[d - 3]`.

        A large numerical form computes them when they are first read, or when a map needs them.
        """
        done = whole_pass(self._center, self.degree, self.degree, self.resonances, self._progress)
        return tuple(map(Series, done.generators))

    @lazy_field
    def remainder(self) -> Series:
        """The terms above `degree`, up to `remainder_degree`. They are computed when first read."""
        center, top = self._center, self.remainder_degree
        if "generators" not in vars(self):  # one pass gives both
            done = whole_pass(center, self.degree, top, self.resonances, self._progress)
            vars(self)["generators"] = tuple(map(Series, done.generators))
            return Series(done.hamiltonian.select(lambda key: key[0] > self.degree))
        with center.space.domain.working():
            normal_form = self._graded.moved(center.space)
            steps = BirkhoffSteps(top, center.harmonics, self.resonances, self._progress)
            return Series(steps.remainder(center.hamiltonian(top), normal_form, self._generators))

    @property
    def remainder_norms(self) -> "dict[int, Real | sympy.Expr]":
        """The norm of each degree of the remainder."""
        return {l: self.remainder.block(l).norm() for l in range(self.degree + 1, self.remainder_degree + 1)}

    @property
    def _graded(self) -> Graded:
        return graded_of(self.normal_form)

    @property
    def _generators(self) -> list[Graded]:
        return [graded_of(chi).moved(self._center.space) for chi in self.generators]

    @property
    def _pairs(self) -> np.ndarray:
        """The indices of the canonical pairs whose actions users see: all but the pair of a forcing."""
        return np.flatnonzero(self._graded.space.modes)

    @cached_property
    def _averages(self) -> dict[tuple[int, ...], Scalar]:
        """The coefficient of each product of actions in the normal form, with the guard digits."""
        return averages_of(self._graded)

    @cached_property
    def _omitted_averages(self) -> dict[tuple[int, ...], Scalar]:
        """The coefficients of the products of actions in the remainder, if that is cheap to compute.

        They show the error of its values for a form of low degree, whose only term may be small by chance.
        """
        is_small = not self.torus and self.remainder_degree < 8 and len(self._pairs) <= _FEW_MODES
        return averages_of(graded_of(self.remainder)) if is_small else {}

    @property
    def coefficients(self) -> "dict[tuple[int, ...], Real | sympy.Expr]":
        """The non-zero coefficients, by their powers of the actions. `to_sympy` has resonant terms too."""
        return {powers: self._graded.space.domain.export(value) for powers, value in self._averages.items()}

    def coefficient(
        self,
        powers: VectorLike,
        k: IntegersLike | None = None,
        kind: str = "cos",
        *,
        in_frequencies: bool = False,
    ) -> "Real | sympy.Expr":
        """The coefficient of a product of actions, or of a resonant term; 0 if the form has no such term.

        Args:
            powers: One for each action. (2, 0, 1) stands for `I1**2 * I3`. With `k` they may be halves.
            k: The multiple of each angle, in the order of `resonances`. With the powers (1, "1/2"), (2, -1)
                stands for `I1 * sqrt(I2) * cos(2*phi1 - phi2)`. So does -k, at which a sine changes its sign.
            kind: "cos" or "sin".
            in_frequencies: Write it in the symbols of `linear_frequencies`.

        Raises:
            InputError: No series has such a term, or it lies past the degree or the harmonics of the form.

        Example:
            >>> import sympy, symtori as st
            >>> form = st.birkhoff(st.FPUChain(7, beta=sympy.Symbol("beta")), 4, exact=True)
            >>> form.coefficient([1, 1, 0, 0, 0, 0], in_frequencies=True)
            3*beta*omega1*omega2/14
        """
        space, domain = self._graded.space, self._graded.space.domain
        term = named_term(space, self.degree, self._center.harmonics, powers, k, kind)
        value = term.value_in(self._graded)
        if in_frequencies:
            return term.sign * self._frequency_writer.written(value, term.halves)
        if self.exact:
            return term.sign * domain.export(value)
        with domain.working():
            return domain.export(term.sign * value)

    @property
    def linear_frequencies(self) -> "dict[sympy.Symbol, sympy.Expr]":
        """For the exact form of a chain or a lattice: the symbols omega1.., each with its value.

        They are the frequencies of small oscillations. `subs` takes this to undo `in_frequencies`.
        """
        return dict(self._frequency_writer.values)

    @cached_property
    def _frequency_writer(self) -> "FrequencyWriter":
        from symtori.forms._in_frequencies import FrequencyWriter

        return FrequencyWriter(model_of(self.system), self._center)

    def energy(self, actions: PointsLike) -> "Values | sympy.Expr | tuple[sympy.Expr, ...]":
        """The value of the normal form: the energy of the torus with these actions.

        It includes the energy of the equilibrium or the torus itself. With a forcing it is the quasi-energy.

        Args:
            actions: One for each action, or rows of those. For an exact form they may be symbols.

        Raises:
            InputError: The form has resonant terms, and so depends on angles.

        Example:
            >>> import symtori as st
            >>> st.birkhoff(st.FPUChain(2, beta=1), 4, exact=True).energy(["1/10"])
            3/800 + sqrt(2)/10
        """
        Z = self._polynomial("energy")
        return energy_at(self._graded.space, Z, self.degree, self._center.frequencies, actions)

    def frequencies(self, actions: PointsLike) -> "Values | tuple[sympy.Expr, ...]":
        """The derivatives of the normal form by the actions, in radians per unit of time.

        A forcing takes no action, and has its frequency after those of the torus's other angles.

        Args:
            actions: One for each action, or rows of those. For an exact form they may be symbols.

        Raises:
            InputError: The form has resonant terms, and so depends on angles.
        """
        Z = self._polynomial("frequencies")
        return frequencies_at(self._graded.space, Z, self.degree, self._center.frequencies, actions)

    def _polynomial(self, subject: str) -> Coefficients:
        """The form as a polynomial in the actions, which its `subject` needs, and the next terms if known."""
        if self._graded.action_angle_form.exponents[:, len(self._graded.space.modes) :].any():
            raise InputError(
                f"a resonant normal form depends on angles, so the actions do not fix its {subject}; "
                "to_sympy() gives it as a function of both"
            )
        return self.coefficients if self.exact else self._averages | self._omitted_averages

    @cached_property
    def divisors(self) -> "tuple[sympy.Expr, ...]":
        """The combinations of frequencies that hold a symbol, and that were assumed not to vanish."""
        generators = map(graded_of, self.generators if self.exact else ())
        return symbolic_divisors(self._graded.block(2), generators)

    def actions(self, x: PointsLike, y: PointsLike, time: VectorLike = 0) -> Values:
        """The actions of `to_normal` alone, for the same `x`, `y` and `time`."""
        return self.to_normal(x, y, time)[0]

    def to_normal(self, x: PointsLike, y: PointsLike, time: VectorLike = 0) -> tuple[Values, Values]:
        """A state of the system in Birkhoff's coordinates.

        Args:
            x: The coordinates, or rows of them.
            y: The momenta, or rows of them.
            time: The time of the state, or of each row, if the system is forced.

        Returns:
            (actions, angles). An oscillator has `xi = sqrt(2 I) cos(phi)` and `eta = sqrt(2 I) sin(phi)`,
            with phi between -pi and pi.

        Raises:
            InputError: The state is too far out for these coordinates.
        """
        return self._chart.to_actions(x, y, time)

    def from_normal(self, actions: PointsLike, angles: PointsLike) -> tuple[Values, Values]:
        """The inverse of `to_normal`: the state (x, y) at `actions` and `angles`, or at rows of them."""
        return self._chart.from_actions(actions, angles)

    @cached_property
    def transformation(self) -> tuple[tuple[Series, ...], tuple[Series, ...]]:
        """(x, y) as series in the variables of `normal_form`, to the degree that takes H to that form.

        The series end at `degree` - 1 at an equilibrium and at `degree` about a torus. An angle q of the
        system is no series, and its entry is q - Q, where Q is the normal angle.
        """
        center, model = self._center, model_of(self.system)
        top = self.degree if self.torus else self.degree - 1
        keys = {(l, 0): Limits(center.harmonics) for l in range(top + 1)}
        variables = center.coordinates(top, self._progress)
        with center.space.domain.working():
            flows = ((chi, keys) for chi in self._generators)
            variables = carried(variables, {j: j for j in range(model.angles)}, flows)
        series = tuple(Series(f.with_cut(Cut(top, None, Tail.of([(top + 1, 0)])))) for f in variables)
        return series[: model.size], series[model.size :]

    @cached_property
    def integrals(self) -> "tuple[sympy.Expr, ...]":
        """The formal integrals: the actions in the system's own variables, up to `degree`.

        With resonances they are a basis of the conserved sums of actions. The bracket of each with H starts
        at the degree above.
        """
        if not isinstance(self._center, AtEquilibrium):
            raise InputError(
                "about a torus the actions are no series in the system's variables; use actions(x, y) for "
                "their values"
            )
        return formal_integrals(self._center.expansion, self._generators, self.resonances)

    def stability_time(self, start: PointsLike, end: PointsLike) -> "float | np.ndarray":
        """An estimate of the time before any action can grow from `start` to `end`.

        It is no proof: the terms of the remainder add up at their worst, but stop at `remainder_degree`.

        Args:
            start: A size that no action is above at first: a number, one for each action, or rows of those.
                About a torus, the absolute value of p counts.
            end: The size that none may pass, given likewise.

        Returns:
            A time in the units of H, or one for each row.
        """
        self._require_remainder()
        form = self._numerical if self.exact else self
        starts, ends, many = checked_boxes(start, end, len(self._pairs))
        Z, R = graded_of(form.normal_form), graded_of(form.remainder)
        if not len(angle_dependent_terms(R).values):
            raise InputError(
                f"no term of the remainder up to degree {self.remainder_degree} moves an action, so it gives "
                f"no estimate; if H has such terms at all, {self._remainder_advice}"
            )
        nu = form._center.frequencies.astype(float)
        times = [drift_time(R, Z, self.resonances, nu, *pair) for pair in zip(starts, ends, strict=True)]
        return read_only(np.array(times)) if many else times[0]

    def remainder_at(self, x: PointsLike, y: PointsLike, time: VectorLike = 0) -> Values:
        """The remainder, with its sign, at a state or at rows: `x`, `y` and `time` are as in `to_normal`."""
        self._require_remainder()
        form = self._numerical if self.exact else self
        points, remainder = self._chart.points(x, y, time), graded_of(form.remainder)
        with working_precision(self._chart.bits):
            return points.export(remainder.function.value(points.state), self.precision)

    def closest_semi_sinusoidal(self) -> SemiSinusoidalStart:
        """About a chain's torus: the semi-sinusoidal start near it at which the remainder is least."""
        self._require_remainder()
        if not self.torus or self.torus.modes[:1] != (1,) or not hasattr(self.system, "semi_sinusoidal"):
            raise InputError(
                "semi-sinusoidal starts need a normal form about a torus of a chain that mode 1 carries"
            )
        return closest_start(self.torus, self._chart, graded_of(self.remainder).function)

    def to_sympy(self, *, in_frequencies: bool = False) -> "sympy.Expr":
        """The normal form in action-angle variables: I1.. and phi1.., or p1.., q1.., J1.. and phi1...

        Args:
            in_frequencies: Write the coefficients in the symbols of `linear_frequencies`.
        """
        if in_frequencies:
            return formula(self._graded, self._frequency_writer).to_sympy()
        return self.normal_form.to_sympy(action_angle=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the norms against the degree, on the matplotlib Axes `ax` or new ones, and return the Axes."""
        from symtori.tori.plots import draw, log_axes

        if self.exact:
            return self._numerical.plot(ax)
        ax = log_axes(ax, "degree in the square roots of the actions", "norm")
        norms = ((l, self.normal_form.block(l).norm()) for l in range(2, self.degree + 1))
        draw(ax, norms, "normal form", "o")
        draw(ax, enumerate((chi.norm() for chi in self.generators), 3), "generating functions", "^")
        draw(ax, self.remainder_norms.items(), "remainder", "s")
        return ax

    @property
    def _remainder_advice(self) -> str:
        return "build the torus with a higher degree" if self.torus else "raise remainder_degree"

    def _require_remainder(self) -> None:
        if self.remainder_degree == self.degree:
            raise InputError(
                f"no term above degree {self.degree} is known, so there is no remainder; "
                f"{self._remainder_advice}"
            )

    @cached_property
    def _numerical(self) -> "BirkhoffForm":
        """This exact form computed again in numbers, for the calls that need them."""
        top, precision = self.remainder_degree, self.precision
        if symbols := ", ".join(sorted(map(str, model_of(self.system).parameters()))):
            raise InputError(
                f"this call works in numbers, and the form holds {symbols}. Take the form of a system with "
                "numbers for them, or use the formulas in transformation, integrals and remainder"
            )
        center = AtEquilibrium.of(model_of(self.system), top, top, precision, None)
        return birkhoff_form(self.system, center, self.degree, top, precision, self.resonances, None)[0]

    @cached_property
    def _chart(self) -> BirkhoffChart:
        form = self._numerical if self.exact else self
        return BirkhoffChart(self.system, form._center, form.generators, self.precision)

    def table(self) -> str:
        """Every term of the normal form as text, one a line. Printing the result shows only the first."""
        title, rows = self._summary(None)
        return aligned(title, [(label, str(value)) for label, value in rows])

    def _summary(self, most: int | None = _MOST_ROWS) -> Summary:
        title, rows = self._heading()
        return title, [*rows, *term_rows(self._graded, self.precision, self.torus, most)]

    @property
    def _is_typeset(self) -> bool:
        return self.exact

    def _formulas(self, is_whole: bool) -> Summary:
        title, rows = self._heading()
        try:
            writer = self._frequency_writer
        except InputError:  # no exact form of a lattice
            writer = None
        return title, rows + formula_rows(self._graded, writer, is_whole)

    def _heading(self) -> Summary:
        torus = self.torus
        place = f"about a torus of dimension {torus.dimension}" if torus else "at the equilibrium"
        rows: list[tuple[str, object]] = [("system", repr(self.system).splitlines()[0])]
        if torus:
            rows.append(("actions of the torus", show(torus.actions)))
            rows.append(("residual of the torus", show(torus.residual, 2)))
        if self.resonances:
            rows.append(("resonances", ", ".join(map(str, self.resonances))))
        rows.append(("coefficients", "exact" if self.exact else f"{self.precision} bits"))
        rows += printing.assumptions(self._graded.space, self.divisors)
        return f"Birkhoff normal form of degree {self.degree} {place}", rows


def birkhoff_form(
    system: HamiltonianSystem,
    center: Center,
    degree: int,
    top: int,
    precision: int,
    resonances: tuple[IntegerVector, ...],
    progress: bool | None,
) -> tuple[BirkhoffForm, list[SmallDivisor]]:
    """The normal form through `degree`, with a remainder up to `top`, from checked arguments."""
    center, done = first_pass(center, degree, top, resonances, progress)
    exact, Z = center.space.domain.is_exact, Series(done.hamiltonian)
    form = BirkhoffForm(system, degree, top, precision, exact, resonances, Z, center, progress)
    if len(done.generators) == degree - 2:
        vars(form)["generators"] = tuple(map(Series, done.generators))
    return form, done.small_divisors
