"""Lowering: the expansion of a SymEngine Hamiltonian as a series in action-angle variables about a torus."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import symengine as se
from flint import arb

from symtori.core.results import Record
from symtori.errors import InputError
from symtori.models.model import ModeExpression, Model
from symtori.models.modes.normal_modes import NormalModes
from symtori.models.periodic.model import averaged
from symtori.models.periodic.modulated import modulated_terms
from symtori.models.taylor import anharmonic_terms, polynomial_degree
from symtori.numbers.arrays import matmul
from symtori.numbers.precision import DOUBLE, GUARD_BITS, binary_exponent
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.real_form import complex_form
from symtori.series.algebra.space import PhaseSpace
from symtori.series.algebra.terms import Terms, joined
from symtori.series.algebra.truncation import Cut
from symtori.series.domains.multiprecision.domain import Multiprecision
from symtori.series.domains.numerical import numerical_domain
from symtori.series.domains.protocol import Domain, Scalar
from symtori.symbolic.evaluation import accurate_value
from symtori.symbolic.expression import Expression

K = 2  # the harmonics that one order spans
# Room for telling a selection rule from round-off.
_LOWERING_BITS = 2 * GUARD_BITS
# The binary exponent of an action whose cube a double can still hold.
_DOUBLE_RANGE = 333


def harmonic_orders(space: PhaseSpace, exponents: np.ndarray, least: int) -> np.ndarray:
    """The order s = ceil(|k| / K) of section 3 for each term, but `least` at least for a degree up to 2."""
    return np.maximum(-(-space.harmonics(exponents) // K), np.where(space.degrees(exponents) <= 2, least, 0))


def diagonal_series(space: PhaseSpace, frequencies: np.ndarray, energy: Scalar | int = 0) -> Graded:
    """energy + Z, with the Z = omega.p + sum of Omega (xi^2 + eta^2) / 2 of sections 2 and 3."""
    n = len(space.modes)
    powers = np.eye(n + 1, n, dtype=int)
    values = np.append(
        space.domain.array(frequencies) * space.domain.array(space.scales), space.domain.array([energy])
    )
    return Graded.of(space, Terms(space.action_monomials(powers), np.zeros(n + 1, bool), values))


@dataclass(frozen=True, eq=False)
class Expansion(Record):
    """The expansion of a system about the unperturbed torus with `actions`, or with none its equilibrium.

    With angles or time, `center` and `modes` are those of the model that `periodic.model.averaged` gives. A
    `shift` is a canonical change made first: each variable of the extended system is the new one plus its
    entry, an expression in the new ones. It leaves the angles alone, and moves an oscillator by them only.
    """

    model: Model
    space: PhaseSpace
    actions: tuple[Expression, ...]
    taylor_degree: int
    shift: tuple[Expression, ...] = ()

    @classmethod
    def numerical(
        cls,
        model: Model,
        modes: tuple[int, ...],
        actions: tuple[Expression, ...],
        precision: int,
        degree: int,
        taylor_degree: int,
        extra_bits: int = 0,
    ) -> "Expansion":
        """The expansion in numbers of `precision` bits, about the torus that `modes` carry."""
        model.require_numbers()
        labels, angles = torus_first(model, modes), model.torus_dimension(modes)
        space = numerical_space(model, labels, angles, actions, precision, degree, extra_bits)
        if model.is_periodic:
            space = replace(space, rounding=averaged(model, actions).frequency_rounding)
        return cls(model, space, actions, taylor_degree)

    @cached_property
    def _averaged(self) -> Model:
        return averaged(self.model, self.actions, self.shift)

    @cached_property
    def rotating(self) -> np.ndarray:
        """Which angles of the torus are the system's own or the forcing, and so belong to no mode."""
        return np.array(self.space.modes[: self.space.angles], dtype=int) <= 0

    @cached_property
    def _source(self) -> Domain:
        """The domain in which the Taylor series is taken."""
        domain = self.space.domain
        if domain.is_exact:
            return domain
        precision = domain.precision or DOUBLE
        return Multiprecision(precision, max(precision, int(domain.trusted_bits)) + _LOWERING_BITS)

    @cached_property
    def modes(self) -> NormalModes:
        """The normal modes, those of the torus first; in balls unless exact."""
        with self._source.working():
            frequencies, weights, matrix = self._averaged.modes(self._source)
        return NormalModes(frequencies[self._order], weights[self._order], matrix[:, self._columns])

    @cached_property
    def _order(self) -> np.ndarray:
        return places(self.model, self.space.modes)

    @cached_property
    def _columns(self) -> np.ndarray:
        return np.concatenate([self._order, self._order + len(self._order)])

    @cached_property
    def action_values(self) -> np.ndarray:
        """The action of each angle of the torus. A forcing has the action zero."""
        values = list(map(self._source.scalar, (*self.actions, se.Integer(0))))
        return self._source.array(values[: self.space.angles])

    @cached_property
    def center(self) -> np.ndarray:
        """The equilibrium, in balls."""
        return self._source.array(list(map(self._source.scalar, self._averaged.center(self._source.bits))))

    @cached_property
    def energy(self) -> Scalar:
        """The energy of the unperturbed torus: that of the equilibrium plus nu.I*."""
        with self._source.working():
            rest = self._source.scalar(self._averaged.rest_energy(self._source.bits))
            shares = self.modes.frequencies[: self.space.angles] * self.action_values
            return rest + shares[~self.rotating].sum()

    def harmonic_part(self) -> Graded:
        """The energy of the unperturbed torus plus the integrable part Z."""
        return diagonal_series(self.space, self.modes.frequencies, self.energy)

    def _in_frame(self, frame: np.ndarray | None) -> ModeExpression:
        """H in the modes, of which the transverse ones are frame @ (eta, xi)."""
        source = self._averaged.in_modes(self._source)
        if frame is not None:
            transverse = np.delete(self._columns.reshape(2, -1), np.s_[: self.space.angles], axis=1).ravel()
            matrix = source.matrix.copy()
            matrix[:, transverse] = matmul(matrix[:, transverse], self._source.array(frame))
            source = source._replace(matrix=matrix)
        return source

    def _modulated_terms(self, frame: np.ndarray | None, degree: int, steps: int | None) -> Terms:
        """The terms of H with angles or time. A rotating pair has the exponents (k, m), not a mode's."""
        source, n1, n = self._in_frame(frame), self.space.angles, len(self.space.modes)
        turning, matrix = self._order[:n1][self.rotating], source.matrix.copy()
        matrix[:, n + turning] *= self._source.array(self.space.scales)[:n1][self.rotating]
        # The amplitude of a mode of the torus is not small, and does not count in the degree.
        total = degree if self.rotating.all() else degree + self.taylor_degree
        return modulated_terms(
            source._replace(matrix=matrix),
            np.isin(np.arange(n), turning),
            self._source,
            (degree // 2, self.taylor_degree),
            total,
            steps and K * steps,
        )

    def _mode_terms(self, frame: np.ndarray | None) -> Terms:
        """The terms above degree 2, with exponents (of z, of conj z) for the modes in their own order."""
        source = self._in_frame(frame)
        tables = [
            complex_form(terms, self._source)
            for terms in anharmonic_terms(source, self._source, self.taylor_degree)
        ]
        return joined(tables or [self.space.no_terms()._replace(values=self._source.array([]))])

    def anharmonic_terms(
        self, degree: int, frame: np.ndarray | None = None, steps: int | None = None
    ) -> tuple[Terms, np.ndarray]:
        """The terms of H above its quadratic part, up to `degree`, and the Taylor degree that each came from.

        Section 2: a mode of the torus takes Y = sqrt(2I) cos q and X = sqrt(2I) sin q with I = I* + p, and
        any other xi = Y and eta = X. So z^a conj(z)^b becomes |z|^(a + b) u^(a - b) in the stored variables.
        Equal terms are not added up. With a `frame`, the transverse modes are frame @ (eta, xi).
        Harmonics above the order `steps` may be left out.
        """
        n1, n = self.space.angles, len(self.space.modes)
        with self._source.working():
            if self.model.is_periodic:
                terms = self._modulated_terms(frame, degree, steps)
            elif frame is None and not self.space.domain.is_exact:
                terms = self.model.remember(
                    (self._source, self.taylor_degree), lambda: self._mode_terms(None)
                )
            else:
                terms = self._mode_terms(frame)
            a, b = np.hsplit(terms.exponents[:, self._columns], 2)
            amplitude_powers = a + b
            m = b[:, :n1] * self.rotating
            exponents = np.hstack([m, a[:, n1:], b[:, n1:], (a - b)[:, :n1] + m])
            values, transverse = terms.values, amplitude_powers[:, n1:].sum(axis=1)
            if n1 and n > n1 and not self.space.domain.is_exact:
                unit = self._source.array([self.space.scales[-1]])[0] / 2
                values = self._source.times_roots(values, [unit], transverse[:, None])
            rows = np.flatnonzero(self.space.degrees(exponents) <= degree)
            exponents, values = exponents[rows], values[rows]
            for j in np.flatnonzero(~self.rotating).tolist():
                table = self._action_table(j, degree)
                room = (degree - self.space.degrees(exponents)) // 2
                powers = amplitude_powers[rows, j]
                parents, m = np.nonzero((table != 0)[powers] & (np.arange(table.shape[1]) <= room[:, None]))
                rows, exponents = rows[parents], exponents[parents]
                values = values[parents] * table[powers[parents], m]
                exponents[:, j] = m
        terms = Terms(exponents, terms.imaginary[rows], self.space.domain.array(values))
        return terms, amplitude_powers.sum(axis=1)[rows]

    def _action_table(self, j: int, degree: int) -> np.ndarray:
        """The translation I = I* + p of section 2, by the binomial series.

        table[e, m] is the coefficient of the stored p^m in |z|^e = (amplitude^2 (1 + p / I*))^(e / 2).
        """
        action = self.action_values[j]
        amplitude = self._source.root(j - self.model.angles, action)
        ratio = self._source.array([self.space.scales[j]])[0] / action
        table = np.empty((self.taylor_degree + 1, degree // 2 + 1), dtype=object)
        for e, row in enumerate(table):
            row[0] = amplitude**e
            for m in range(1, len(row)):
                row[m] = row[m - 1] * ratio * (e - 2 * m + 2) / (2 * m)
        return table

    def anharmonic_part(
        self, degree: int, frame: np.ndarray | None = None, steps: int | None = None
    ) -> Graded:
        """H - Z as the blocks f_l^(0, s) of section 3: l = 2|m| + degree in (xi, eta), and |k| <= s K."""
        terms = self.anharmonic_terms(degree, frame, steps)[0].grouped()[0]
        return Graded.of(self.space, terms, harmonic_orders(self.space, terms.exponents, 1), Cut(degree))


def torus_first(model: Model, modes: tuple[int, ...]) -> tuple[int, ...]:
    """The labels of all pairs: -j for the j-th angle pair, its number for a mode, and 0 for the forcing."""
    forcing = (0,) if model.is_forced else ()
    return (*range(-1, -model.angles - 1, -1), *modes, *forcing, *model.other_modes(modes))


def places(model: Model, labels: tuple[int, ...]) -> np.ndarray:
    """The index of each labelled pair in the averaged model: the angle pairs, the modes, the forcing."""
    numbers = np.array(labels)
    return np.where(numbers > 0, model.angles + numbers - 1, (-numbers - 1) % len(numbers))


def numerical_space(
    model: Model,
    labels: tuple[int, ...],
    angles: int,
    actions: tuple[Expression, ...],
    precision: int,
    degree: int,
    extra_bits: int = 0,
) -> PhaseSpace:
    """The variables of the series about a torus with so many `angles`. They need no equilibrium."""
    exponents = _action_exponents(model, actions)
    known = [exponent for exponent in exponents if exponent is not None]
    if precision == DOUBLE and max(map(abs, known), default=0) > _DOUBLE_RANGE:
        raise InputError("actions must lie between 1e-100 and 1e100 at precision=53; use precision=128")
    # A term of degree l can carry the ratio of two amplitudes to the power l.
    domain = numerical_domain(precision, (max(known) - min(known)) * degree // 2 if known else extra_bits)
    # A scale 2 * 4^e makes the stored z a power of two times (eta - i xi).
    usual = max(known, default=1) | 1
    exponents += [None] * (len(labels) - len(actions))
    with domain.working():
        scales = tuple(domain.array([arb((1, usual if e is None else e)) for e in exponents]))
    return phase_space(model, labels, angles, domain, scales)


def phase_space(
    model: Model, labels: tuple[int, ...], angles: int, domain: Domain, scales: tuple[Scalar, ...]
) -> PhaseSpace:
    """A `PhaseSpace` that knows the rounding of the system's floats, and the names of its variables."""
    return PhaseSpace(
        domain,
        angles,
        labels,
        scales,
        rounding=model.frequency_rounding,
        system_symbols=model.variable_names(),
    )


def _action_exponents(model: Model, actions: tuple[Expression, ...]) -> list[int | None]:
    """The binary exponent of each action that sets the scale of its own changes, and None for any other.

    The action of a mode does, and so does an action J of which H holds a power such as 1 / J. Where H is a
    polynomial in J, the value 0 is like any other, and only a large value tells of its units.
    """
    exponents: list[int | None] = []
    for index, action in enumerate(actions):
        value = accurate_value(action, 64)
        is_small = index < model.angles and abs(value) < 1
        symbols = frozenset([model.momenta[index]])
        has_no_scale = is_small and polynomial_degree(model.hamiltonian, symbols) is not None
        exponents.append(None if has_no_scale or value == 0 else binary_exponent(value))
    return exponents
