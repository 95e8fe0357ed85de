"""The Hamiltonian in the canonical coordinates of a torus, as a series.

H is composed with the map at each point of a grid, as a polynomial in (P, z, conj z), and the coefficients
are then transformed. The blocks of degree 0 to 2 are computed like all others: what the series shows of
them is what stands above round-off.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import acb

from symtori._arrays import log_sizes, matmul, midpoints, real_and_imaginary, symplectic_gradient
from symtori._inputs import Expression
from symtori._limits import check_memory
from symtori._precision import arb_array, working_precision
from symtori._progress import progress_bar
from symtori.models import _sizes
from symtori.models._lowering import PAPER_STEPS, Expansion, K, harmonic_orders
from symtori.normal.newton import _fourier as fourier
from symtori.normal.newton._field import Field
from symtori.normal.newton._fourier import Shape
from symtori.normal.newton._frame import TAIL, Frame
from symtori.normal.newton._jets import CONSTANT, Algebra, Jet, total
from symtori.normal.newton._precisions import Precisions
from symtori.normal.newton._refinement import Refinement, derivative
from symtori.series._series import Cut, Series
from symtori.series._space import PhaseSpace
from symtori.series._terms import Terms, joined, leading_signs

# The bits at the end of a refined frame that the products with it may spoil.
_SPOILED_BITS = 14
_BALLS_AT_ONCE = 200_000


class _Composition:
    """H after the map, in the stored variables of `space`."""

    def __init__(self, field: Field, torus: Refinement, space: PhaseSpace, degree: int) -> None:
        self._model, self._K, self._d = field.model, torus.K, space.angles
        self.algebra = Algebra(space.angles, 2 * space.oscillators, degree)
        self._size = _sizes.monomials(space.angles, space.oscillators, degree)
        scales = arb_array(space.scales)
        self._scales = scales[: self._d]
        self._basis = torus.basis * np.concatenate([self._scales, np.sqrt(scales[self._d :])])

    def _columns(self, coefficients: np.ndarray, shape: Shape) -> np.ndarray:
        """[variable of the system, variable of the jets, point]"""
        values = fourier.sampled(coefficients, shape).reshape(-1, *coefficients.shape[-2:])
        return np.moveaxis(np.concatenate([values, np.conjugate(values[..., self._d :])], axis=-1), 0, -1)

    def on(self, shape: Shape, progress: bool | None) -> Jet:
        K = real_and_imaginary(fourier.sampled(self._K, shape))[0].reshape(math.prod(shape), -1).T
        F = self._columns(self._basis, shape)
        units = np.eye(self._d, dtype=int).tolist()
        slopes = np.array([self._columns(derivative(self._basis, unit), shape) for unit in units])
        count = min(K.shape[1], 1 + K.shape[1] * self._size // _BALLS_AT_ONCE)
        with progress_bar(progress, "Hamiltonian", np.array_split(np.arange(K.shape[1]), count)) as chunks:
            parts = [self._at(K[..., chunk], F[..., chunk], slopes[..., chunk]) for chunk in chunks]
        return {grade: np.hstack([part[grade] for part in parts]) for grade in parts[0]}

    def _at(self, K: np.ndarray, F: np.ndarray, slopes: np.ndarray) -> Jet:
        algebra, model = self.algebra, self._model
        state = [{CONSTANT: point[None]} | algebra.linear(row) for point, row in zip(K, F, strict=True)]
        H = algebra.value(
            model.hamiltonian, dict(zip((*model.coordinates, *model.momenta), state, strict=True))
        )
        units = np.eye(F.shape[1], dtype=int)[..., None].astype(object) * np.full(K.shape[1], acb(1))
        variables = [algebra.linear(unit) for unit in units]
        # P = p + quadratic(p, z), which each turn of p = P - quadratic inverts by one more degree.
        quadratics = []
        for slope, scale in zip(slopes, self._scales, strict=True):
            B = [matmul(slope[..., i].T, symplectic_gradient(F[..., i])) for i in range(K.shape[1])]
            rows = zip(variables, np.stack(B, axis=-1) * (-1 / (2 * scale)), strict=True)
            quadratics.append(total([algebra.product(u, algebra.linear(row)) for u, row in rows]))
        p = P = [{(1, 0): variable[1, 0]} for variable in variables[: self._d]]
        for degree in range(2, algebra.degree + 1):
            p = [total([a, algebra.substituted(q, p, degree)]) for a, q in zip(P, quadratics, strict=True)]
        return algebra.substituted(H, p)


def _coefficients(algebra: Algebra, jet: Jet, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """The exponents (m, a, b) of one monomial of each conjugate pair, and [harmonic, monomial]."""
    exponents = np.vstack([algebra.monomials(grade) for grade in jet])
    a, b = np.hsplit(exponents[:, algebra.angles :], 2)
    kept = leading_signs(a - b) >= 0
    values = np.vstack(list(jet.values()))[kept].T.reshape(*shape, -1)
    return exponents[kept], fourier.analysis(values, len(shape)).reshape(math.prod(shape), -1)


def _terms(space: PhaseSpace, exponents: np.ndarray, values: np.ndarray, noise: np.ndarray) -> Terms:
    """The terms above the noise, from one of each conjugate pair."""
    m, a, b, k = space.split(exponents)
    signs, mirrors = leading_signs(np.hstack([a - b, k])), np.hstack([m, b, a, -k])
    tables = []
    for imaginary, part in enumerate(real_and_imaginary(midpoints(values))):
        visible = log_sizes(part) > noise
        own, paired = visible & (signs >= imaginary), visible & (signs > 0)
        rows = np.vstack([exponents[own], mirrors[paired]])
        both = np.concatenate([part[own], part[paired] * (-1) ** imaginary])
        tables.append(Terms(rows, np.full(len(rows), bool(imaginary)), both))
    return joined(tables)


def normal_form(
    field: Field,
    frame: Frame,
    actions: Sequence[Expression],
    precision: int,
    degree: int,
    steps: int | None,
    memory_limit: Any,
    progress: bool | None,
) -> Series:
    """The series up to `degree` and to the harmonic K * steps.

    By default it keeps the harmonics that reach half of the precision: a Birkhoff normal form feels the others
    only squared. Their number is a power of the dimension, so above 1 it stops at the paper's steps.
    """
    d, n = field.dimension, field.size
    precisions, half = Precisions.of(field, frame, precision, degree), precision / 2 + 4
    most = K * (steps or PAPER_STEPS) if steps or d > 1 else math.inf

    def grid(reaches: np.ndarray) -> Shape:
        """Harmonics fall off to the whole precision within twice `reaches`; the others fold on those kept."""
        kept = np.minimum(most, 2 * reaches if steps else reaches.max())
        return fourier.shape_for(reaches, tuple(map(fourier.grid_size, kept + 2 * reaches + 1)))

    def check(shape: Shape) -> None:
        count = _sizes.monomials(d, n - d, degree) * (math.prod(shape) + 2 * n)
        check_memory(
            (count + 10 * n * n * math.prod(shape)) * (400 + precisions.working),
            f"the Hamiltonian of a torus with {n} degrees of freedom, up to degree {degree},",
            "Lower degree, steps or precision",
            memory_limit,
        )

    seen = np.max(
        [fourier.reach(part, d, TAIL * fourier.largest(part)) for part in (frame.K, frame.V)], axis=0
    )
    shape = grid(seen * half / -math.log2(TAIL) * (1 + degree / 24))
    check(shape)
    space = Expansion.numerical(field.model, field.modes[:d], tuple(actions), precision, degree, degree).space
    with working_precision(precisions.working):
        torus = Refinement(field, frame, actions, precisions, memory_limit)
        composition = _Composition(field, torus, space, degree)
        scale = fourier.largest(np.append(frame.omega, frame.Omega)) * frame.amplitudes.max() ** 2
        while True:
            monomials, values = _coefficients(composition.algebra, composition.on(shape, progress), shape)
            k, degrees = fourier.harmonics(shape).reshape(-1, d), space.degrees(monomials)
            sizes = log_sizes(midpoints(np.abs(values)))
            tops = np.array([sizes[:, degrees == l].max(initial=-np.inf) for l in range(degree + 1)])
            tops[0] = math.log2(scale)
            noise = np.maximum.accumulate(np.maximum(tops, tops[0])) - precisions.goal + _SPOILED_BITS
            matters = (sizes > np.maximum(tops - half, noise)[degrees]).any(axis=1)
            needed = grid(np.abs(k[matters]).max(axis=0, initial=0))
            if all(np.less_equal(needed, shape)):
                break
            check(shape := tuple(map(max, needed, shape)))
        steps = steps or max(1, math.ceil(min(most, np.abs(k[matters]).sum(axis=1).max(initial=0)) / K))
        # Folded terms are as large as those beyond twice the reach, which are out of the precision.
        noise = np.maximum(noise, tops - precision - 8)
        inside = (np.abs(k).sum(axis=1) <= K * steps) & fourier.band(shape).ravel()
        rows, columns = np.nonzero(inside[:, None] & (sizes > noise[degrees]))
        exponents = np.hstack([monomials[columns], k[rows]])
        terms = _terms(space, exponents, values[rows, columns], noise[degrees[columns]])
    diagonal = ~space.wave_vectors(terms.exponents).any(axis=1)
    orders = np.where(diagonal, 0, harmonic_orders(space, terms.exponents, 1))
    with space.domain.working():
        return Series._of(
            space, terms._replace(values=space.domain.array(terms.values)), orders, Cut(degree, steps)
        )
