"""The Hamiltonian, or the state, in the canonical coordinates of a torus, as a Fourier-Taylor series.

H is composed with the map of `chart` at each point of a grid, as a truncated polynomial in (P, Theta, Xi),
and its coefficients are then Fourier transformed. The blocks of degree 0 to 2 are computed like all others,
so any error of the torus that is above round-off shows in them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from symtori.core.limits import check_memory
from symtori.core.progress import progress_bar
from symtori.models.arguments import Target
from symtori.models.lowering import K, harmonic_orders, numerical_space
from symtori.models.sizes import monomials as monomial_count
from symtori.numbers import fourier
from symtori.numbers.arrays import log_sizes, matmul, midpoints, real_and_imaginary, symplectic_gradient
from symtori.numbers.fourier import Shape
from symtori.numbers.precision import arb_array, working_precision
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.lie import PAPER_STEPS
from symtori.series.algebra.real_form import complex_form
from symtori.series.algebra.space import PhaseSpace
from symtori.series.algebra.terms import Terms, joined, leading_signs
from symtori.series.algebra.truncation import Cut
from symtori.series.domains.multiprecision.domain import Multiprecision
from symtori.symbolic.jets import CONSTANT
from symtori.tori.newton._jets import GridJets, Jet
from symtori.tori.newton.field import TorusField
from symtori.tori.newton.floquet.frame import TAIL, Frame
from symtori.tori.newton.precisions import Precisions
from symtori.tori.newton.refinement.torus import Refinement
from symtori.tori.options import SeriesOptions

# The bits at the end of a refined frame that the products with it may spoil.
_SPOILED_BITS = 14
_BALLS_AT_ONCE = 200_000


class _Coefficients(NamedTuple):
    """A Fourier-Taylor series: exponents (m, of X, of Y), one of each two ±k, and values[k, monomial]."""

    monomials: np.ndarray
    k: np.ndarray
    values: np.ndarray


class _Composition:
    """The state if `is_state`, or else H, as a function of the normal coordinates.

    Its variables are scaled as `space` stores them: p, and X and Y with the stored z = (X - iY) / 2.
    """

    def __init__(
        self, field: TorusField, torus: Refinement, space: PhaseSpace, degree: int, is_state: bool
    ) -> None:
        self._is_state = is_state
        self._model, self._torus, self._d = field.model, torus, space.angles
        self._algebra = GridJets(space.angles, 2 * space.oscillators, degree)
        self._size = monomial_count(space.angles, space.oscillators, degree)
        scales = arb_array(space.scales)
        self._scales = scales[: self._d]
        self._basis = torus.basis * np.concatenate([self._scales, np.sqrt(scales[self._d :] / 2)])

    def _columns(self, coefficients: np.ndarray, shape: Shape) -> np.ndarray:
        """The frame's real columns on a grid: [variable of the system, variable of the jets, point]."""
        values = fourier.sampled(coefficients, shape).reshape(-1, *coefficients.shape[-2:])
        real, imaginary = real_and_imaginary(values)
        return np.moveaxis(np.concatenate([real, imaginary[..., self._d :]], axis=-1), 0, -1)

    def _jets_on_grid(self, shape: Shape, progress: bool | None) -> list[Jet]:
        K = self._torus.points(shape, is_wound=not self._is_state).reshape(math.prod(shape), -1).T
        F = self._columns(self._basis, shape)
        k = np.moveaxis(fourier.harmonics(self._basis.shape[: self._d]), -1, 0).astype(object) * acb(0, 1)
        slopes = np.array([self._columns(self._basis * factor[..., None, None], shape) for factor in k])
        count = min(K.shape[1], 1 + K.shape[1] * self._size // _BALLS_AT_ONCE)
        with progress_bar(progress, "Hamiltonian", np.array_split(np.arange(K.shape[1]), count)) as chunks:
            parts = [self._jets_at(K[..., chunk], F[..., chunk], slopes[..., chunk]) for chunk in chunks]
        return [
            {grade: np.hstack([jet[grade] for jet in jets]) for grade in jets[0]}
            for jets in zip(*parts, strict=True)
        ]

    def _jets_at(self, K: np.ndarray, F: np.ndarray, slopes: np.ndarray) -> list[Jet]:
        """The jets at some points, from K, the frame F and its derivatives by the angles there."""
        algebra, model = self._algebra, self._model
        state = [{CONSTANT: point[None]} | algebra.linear(row) for point, row in zip(K, F, strict=True)]
        symbols = dict(zip((*model.coordinates, *model.momenta), state, strict=True))
        functions = state if self._is_state else [algebra.value(model.hamiltonian, symbols)]
        units = np.eye(F.shape[1], dtype=int)[..., None].astype(object) * np.full(K.shape[1], arb(1))
        variables = [algebra.linear(unit) for unit in units]
        quadratics = []
        for slope, scale in zip(slopes, self._scales, strict=True):
            B = [matmul(slope[..., i].T, symplectic_gradient(F[..., i])) for i in range(K.shape[1])]
            rows = zip(variables, np.stack(B, axis=-1) * (-1 / (2 * scale)), strict=True)
            quadratics.append(algebra.total([algebra.product(u, algebra.linear(row)) for u, row in rows]))
        P = [{(1, 0): variable[1, 0]} for variable in variables[: self._d]]
        powers = algebra.solution(P, quadratics)
        return [algebra.substituted(function, powers) for function in functions]

    def coefficients(self, shape: Shape, progress: bool | None) -> Iterator[_Coefficients]:
        k, kept = fourier.harmonics(shape), fourier.half_band(shape)
        for jet in self._jets_on_grid(shape, progress):
            monomials = np.vstack([self._algebra.monomials(grade) for grade in jet])
            columns = (fourier.analysis(part.T.reshape(*shape, -1), self._d)[kept] for part in jet.values())
            yield _Coefficients(monomials, k[kept], np.hstack(list(columns)))


def _stored_terms(space: PhaseSpace, terms: Terms, domain: Multiprecision, noise: np.ndarray) -> Terms:
    """The terms as a series stores them, in z and conj z and for all k, above the `noise` of each degree.

    The given `terms` have the exponents (m, of X, of Y, k), for half of the k.
    """

    def visible(terms: Terms) -> Terms:
        return terms.take(log_sizes(terms.values) > noise[space.degrees(terms.exponents)])

    terms = visible(complex_form(visible(terms), domain, space.oscillator_columns))
    signs = leading_signs(space.wave_vectors(terms.exponents))
    paired = terms.take(signs > 0)
    return joined([terms.take((signs == 0) & ~terms.imaginary), paired, space.conjugate(paired)])


def _space(field: TorusField, frame: Frame, target: Target, precision: int, degree: int) -> PhaseSpace:
    """The phase space of the series.

    The action of an angle pair may be zero or huge, and is no scale for its own changes. So a torus with a
    `basis` takes its scales from the amplitudes of the frame.
    """
    space = numerical_space(
        field.source, field.modes, field.dimension, target.actions or (), precision, degree
    )
    if field.basis is None:
        return space
    exponents = [math.frexp(amplitude**2)[1] for amplitude in frame.amplitudes]
    exponents += [max(exponents) | 1] * len(frame.Omega)
    with space.domain.working():
        return replace(space, scales=tuple(space.domain.array([arb((1, power)) for power in exponents])))


class _SizedCoefficients:
    """The coefficients of one function, with the level of round-off at each degree.

    `harmonics` has the |k| of those that are above it, and within `bits` bits of the largest of their degree.
    """

    def __init__(
        self, terms: _Coefficients, space: PhaseSpace, scale: float, precisions: Precisions, bits: float
    ) -> None:
        self._terms, self._space, self._working = terms, space, precisions.working
        self._degrees, self._sizes = (
            space.degrees(terms.monomials),
            log_sizes(midpoints(np.abs(terms.values))),
        )
        degrees = range(self._degrees.max() + 1)
        self._tops = np.array([self._sizes[:, self._degrees == l].max(initial=-np.inf) for l in degrees])
        self._tops[0] = math.log2(scale)
        self._noise = np.maximum.accumulate(self._tops) - precisions.goal + _SPOILED_BITS
        matters = (self._sizes > np.maximum(self._tops - bits, self._noise)[self._degrees]).any(axis=1)
        self.harmonics = np.abs(terms.k[matters])

    def series(self, precision: int, cut: Cut) -> Graded:
        (monomials, k, values), space = self._terms, self._space
        # Aliasing adds terms from beyond twice the reach, which are below the precision.
        noise = np.maximum(self._noise, self._tops - precision - 8)
        is_low = np.abs(k).sum(axis=1) <= K * (cut.steps or 0)
        rows, columns = np.nonzero(is_low[:, None] & (self._sizes > noise[self._degrees]))
        exponents = np.tile(np.hstack([monomials[columns], k[rows]]), (2, 1))
        parts = np.concatenate(real_and_imaginary(midpoints(values[rows, columns])))
        terms = Terms(exponents, np.arange(len(parts)) >= len(rows), parts)
        terms = _stored_terms(space, terms, Multiprecision(precision, self._working), noise)
        diagonal = ~space.wave_vectors(terms.exponents).any(axis=1)
        orders = np.where(diagonal, 0, harmonic_orders(space, terms.exponents, 1))
        with space.domain.working():
            return Graded.of(space, terms._replace(values=space.domain.array(terms.values)), orders, cut)


def composed_series(
    field: TorusField,
    frame: Frame,
    target: Target,
    options: SeriesOptions,
    progress: bool | None,
    state_degree: int | None = None,
) -> list[Graded]:
    """H up to `degree`, or each variable's periodic part up to `state_degree`, and to the harmonic K * steps.

    By default H keeps the harmonics that reach half of the precision: a Birkhoff normal form feels the
    others only squared. With several angles those are too many, and it stops at the paper's steps.
    """
    d, n, is_state = field.dimension, field.size, state_degree is not None
    precision, degree, steps = options.precision, max(state_degree or options.degree, 2), options.steps
    precisions = Precisions.of(field, frame, precision, degree)
    bits = precision / (1 if is_state and d == 1 else 2) + 4
    most = K * (steps or PAPER_STEPS) if steps or d > 1 else math.inf
    scales = (
        np.abs(field.matrix).max(axis=1) if is_state else np.array([frame.fastest * frame.amplitudes.max()])
    )
    scales = scales * frame.amplitudes.max()

    def grid(reaches: np.ndarray) -> Shape:
        """A grid with no aliasing on the kept harmonics, if all fall below the precision by 2 `reaches`."""
        kept = np.minimum(most, 2 * reaches if steps else reaches.max())
        return fourier.shape_for(reaches, tuple(map(fourier.grid_size, kept + 2 * reaches + 1)))

    def check(shape: Shape) -> None:
        count = monomial_count(d, n - d, degree) * (math.prod(shape) + 2 * n) * len(scales)
        check_memory(
            (count + 10 * n * n * math.prod(shape)) * (400 + precisions.working),
            f"the {'map' if is_state else 'Hamiltonian'} of a torus with {n} degrees of freedom, up to "
            f"degree {degree},",
            "Lower degree, steps or precision",
            options.memory_limit,
        )

    seen = np.max(
        [fourier.reach(part, d, TAIL * fourier.largest(part)) for part in (frame.K, frame.V)], axis=0
    )
    shape = grid(seen * bits / -math.log2(TAIL) * (1 + degree / 16) + degree / 2)
    check(shape := tuple(map(max, shape, field.least_shape)))
    space = _space(field, frame, target, precision, options.degree)
    with working_precision(precisions.working):
        torus = Refinement(field, frame, target, precisions, options.memory_limit)
        composition = _Composition(field, torus, space, degree, is_state)
        while True:
            scaled = zip(composition.coefficients(shape, progress), scales, strict=True)
            functions = [_SizedCoefficients(terms, space, scale, precisions, bits) for terms, scale in scaled]
            harmonics = np.vstack([function.harmonics for function in functions])
            needed = grid(harmonics.max(axis=0, initial=0))
            if all(np.less_equal(needed, shape)):
                break
            check(shape := tuple(map(max, needed, shape)))
        steps = steps or max(1, math.ceil(min(most, harmonics.sum(axis=1).max(initial=0)) / K))
        return [function.series(precision, Cut(degree, steps)) for function in functions]
