"""The polynomials of the exact domain: a few FLINT polynomials, each over a known denominator."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

import numpy as np
from flint import fmpq_mpoly, fmpq_mpoly_ctx

from symtori.core.limits import check_memory
from symtori.errors import LimitError
from symtori.series.domains.exact._algebraic import Algebra, Algebraic, remainder
from symtori.series.domains.exact._fractions import (
    Denominator,
    Fractions,
    Quotient,
    bounded_product,
    common,
    gathered,
    numerator_over,
    polynomial_sum,
    tidied,
    times,
    too_large,
)
from symtori.series.domains.protocol import Limits, Ring, Scalar
from symtori.series.domains.sparse import SparsePolynomial, SparseRing

# FLINT permutes variables in a time that grows with their square. Past this, a second product is faster.
_MOST_MIRRORED = 16
# The bounds on one product with symbols in its denominators, in pairs of terms and pairs of fractions.
_MOST_PAIRS, _MOST_FRACTIONS = 2 * 10**9, 200_000
_BYTES_OF_A_TERM, _COPIES = 24, 12  # and a byte for each variable; a Lie series holds many such blocks

_Numerator = SparsePolynomial[fmpq_mpoly]


@dataclass(eq=False)
class ExactPolynomial:
    """A sum of fractions. The numerators share `radius` and `parity`; see `SparsePolynomial`."""

    ring: "ExactRing"
    fractions: Fractions
    radius: int
    parity: int
    derivatives: "dict[int, ExactPolynomial]" = field(default_factory=dict)  # by actions, as they are needed

    @cached_property
    def parts(self) -> list[tuple[Denominator, _Numerator]]:
        ring = self.ring.numerators
        return [(d, SparsePolynomial(ring, f, self.radius, self.parity)) for d, f in self.fractions.items()]

    def __bool__(self) -> bool:
        return bool(self.fractions)

    def __add__(self, other: "ExactPolynomial") -> "ExactPolynomial":
        return self.ring.total(self.fractions, self.radius, self.parity, other)

    def scaled(self, factor: Scalar | int) -> "ExactPolynomial":
        return self.ring.total(self.ring.times(self.fractions, factor), self.radius, self.parity)

    def size(self) -> int:
        return sum(map(len, self.fractions.values()))

    def terms(self) -> tuple[np.ndarray, np.ndarray]:
        return self.ring.terms(self)

    def by_angle(self, j: int) -> "ExactPolynomial":
        """The derivative by the j-th angle, over i."""
        fractions = gathered((denominator, part.by_angle(j)) for denominator, part in self.parts)
        return self.ring.total(fractions, self.radius, -self.parity)


class _Numerators(SparseRing[fmpq_mpoly]):
    """The ring of the numerators. Its variables are those of the phase space, and then the algebra's."""

    context: fmpq_mpoly_ctx
    relations: list[fmpq_mpoly]

    def weighted(self, j: int, poly: fmpq_mpoly) -> fmpq_mpoly:
        return remainder(self.weights[j] * poly, self.relations)

    def reduced(
        self, poly: fmpq_mpoly, radius: int, parity: int, exponent: int, divisor: int = 1
    ) -> _Numerator:
        return SparsePolynomial(self, poly / divisor, radius, parity)


class _Coefficient(Algebraic):
    """A scalar that stays in the variables of its ring for as long as it is only multiplied.

    With many variables, taking a term to another context costs a hundred times more than a product.
    """

    __slots__ = ("in_ring", "ring")

    def __init__(self, ring: "ExactRing", in_ring: Fractions) -> None:
        self.algebra, self.ring, self.in_ring, self._is_tidy = ring.algebra, ring, in_ring, True

    def __getattr__(self, name: str) -> Fractions:
        if name != "raw":
            raise AttributeError(name)
        self.raw = {d: poly.project_to_context(self.algebra.context) for d, poly in self.in_ring.items()}
        return self.raw

    def __bool__(self) -> bool:
        return super().__bool__() if self.algebra.possibly_related else bool(self.in_ring)

    def __mul__(self, other: "Algebraic | int") -> Algebraic:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return _Coefficient(self.ring, tidied(self.ring.times(self.in_ring, other)))

    def __neg__(self) -> Algebraic:
        return _Coefficient(self.ring, {denominator: -poly for denominator, poly in self.in_ring.items()})


def _by_monomials(
    poly: fmpq_mpoly, variables: Sequence[fmpq_mpoly]
) -> Iterator[tuple[tuple[int, ...], fmpq_mpoly]]:
    """The exponents of some variables, each with its coefficient."""
    if not variables:
        yield (), poly
    power = 0
    while variables and not poly.is_zero():
        poly, rest = divmod(poly, variables[0])
        if not rest.is_zero():
            yield from (((power, *others), part) for others, part in _by_monomials(rest, variables[1:]))
        power += 1


class ExactRing(Ring[ExactPolynomial]):
    """The product and the bracket of exact polynomials, taken fraction by fraction."""

    def __init__(self, algebra: Algebra, angles: int, oscillators: int, scales: Sequence[Algebraic]) -> None:
        self.algebra = algebra
        self.numerators = ring = _Numerators(fmpq_mpoly_ctx.get, angles, oscillators, algebra.context.names())
        ring.relations = list(map(self._lifted, algebra.relations))
        weights = [(1 / scale).quotient() for scale in scales]
        self._under_weights = common(denominator for denominator, _ in weights)
        ring.weights = [self._lifted(numerator_over(self._under_weights, *weight)) for weight in weights]
        ring.mirrors = len(algebra.parameters) <= _MOST_MIRRORED

    def _lifted(self, poly: fmpq_mpoly) -> fmpq_mpoly:
        return poly.project_to_context(self.numerators.context)

    def polynomial(self, exponents: np.ndarray, values: np.ndarray, parity: int = 1) -> ExactPolynomial:
        monomials, radius = self.numerators.to_monomials(exponents)
        context, zeros = self.numerators.context, (0,) * self.algebra.context.nvars()
        terms: dict[Denominator, dict] = defaultdict(dict)
        polys: dict[Denominator, list[fmpq_mpoly]] = defaultdict(list)
        for monomial, value in zip(monomials, values, strict=True):
            if isinstance(value, _Coefficient) and value.ring is self:
                term = context.term(1, monomial + zeros)
                for denominator, poly in value.in_ring.items():
                    polys[denominator].append(term * poly)
                continue
            for denominator, poly in self.algebra.adopted(value).fractions.items():
                terms[denominator].update({monomial + powers: c for powers, c in poly.terms()})
        for denominator, table in terms.items():
            polys[denominator].append(context.from_dict(table))
        return self.total(
            {denominator: polynomial_sum(parts) for denominator, parts in polys.items()}, radius, parity
        )

    def terms(self, f: ExactPolynomial) -> tuple[np.ndarray, np.ndarray]:
        width, build = self.numerators.width, self.algebra.context.from_dict
        found: dict[tuple[int, ...], Fractions] = defaultdict(dict)
        stays_in_ring = _has_symbolic_denominators(f) or not self.numerators.mirrors
        for denominator, poly in f.fractions.items():
            if stays_in_ring:
                for monomial, part in _by_monomials(poly, self.numerators.gens[:width]):
                    found[monomial][denominator] = part
                continue
            for monomial, group in groupby(poly.terms(), lambda term: term[0][:width]):
                found[monomial][denominator] = build({powers[width:]: c for powers, c in group})
        values: dict[tuple[int, ...], Algebraic]
        if stays_in_ring:
            values = {m: _Coefficient(self, tidy) for m, raw in found.items() if (tidy := tidied(raw))}
        else:
            values = {monomial: Algebraic(self.algebra, raw) for monomial, raw in found.items()}
        rows = self.numerators.from_monomials(list(values), f.radius)
        return rows, np.fromiter(values.values(), object, len(values))

    def total(
        self, fractions: Fractions, radius: int, parity: int, addend: ExactPolynomial | None = None
    ) -> ExactPolynomial:
        """The polynomial of some fractions, plus `addend`, in lowest terms."""
        if addend is not None:
            parts = [*ExactPolynomial(self, fractions, radius, parity).parts, *addend.parts]
            radius = max(radius, addend.radius)
            fractions = gathered((d, self.numerators.aligned(part, radius, 0)) for d, part in parts)
        return ExactPolynomial(self, tidied(fractions), radius, parity)

    def _reduced(self, quotients: Iterable[Quotient]) -> Fractions:
        return gathered(
            (d, remainder(poly, self.numerators.relations)) for d, poly in gathered(quotients).items()
        )

    def times(self, fractions: Fractions, factor: Scalar | int) -> Fractions:
        factors = [(e, self._lifted(poly)) for e, poly in self.algebra.adopted(factor).fractions.items()]
        return self._reduced(
            (times(d, e), bounded_product(f, g)) for d, f in fractions.items() for e, g in factors
        )

    def product(
        self, f: ExactPolynomial, g: ExactPolynomial, sign: int = 1, addend: ExactPolynomial | None = None
    ) -> ExactPolynomial:
        _check_work(f, g)
        products = (
            (times(d, e), self.numerators.product(a, b, sign).poly) for d, a in f.parts for e, b in g.parts
        )
        return self.total(self._reduced(products), f.radius + g.radius, f.parity * g.parity, addend)

    def bracket(
        self,
        f: ExactPolynomial,
        g: ExactPolynomial,
        divisor: int,
        limits: Limits,
        addend: ExactPolynomial | None,
    ) -> ExactPolynomial | None:
        _check_work(f, g)
        brackets = (
            (times(times(e, self._under_weights), d), result.poly)
            for d, a in f.parts
            for e, b in g.parts
            if (result := self.numerators.bracket(a, b, divisor, limits, None))
        )
        if not (fractions := self._reduced(brackets)):
            return addend
        return self.total(fractions, f.radius + g.radius, -f.parity * g.parity, addend)


def _has_symbolic_denominators(f: ExactPolynomial) -> bool:
    return any(not factor.name.startswith("root") for denominator in f.fractions for factor, _ in denominator)


def _check_work(f: ExactPolynomial, g: ExactPolynomial) -> None:
    """Refuse a product that is too large. No count of monomials foretells how rational functions swell."""
    if not (_has_symbolic_denominators(f) or _has_symbolic_denominators(g)):
        return
    pairs = f.size() * g.size()
    if pairs > _MOST_PAIRS or len(f.fractions) * len(g.fractions) > _MOST_FRACTIONS:
        raise too_large()
    # The more parameters there are, the fewer pairs fall on one term.
    numerators = f.ring.numerators
    terms = max(f.size(), g.size(), pairs // (100 if numerators.mirrors else 2))
    try:
        check_memory(_COPIES * terms * (_BYTES_OF_A_TERM + numerators.context.nvars()), "", "")
    except LimitError:
        raise too_large("; SYMTORI_MEMORY_LIMIT (in GB) allows more memory") from None
