"""A block: the terms of a series that have one degree and one order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symtori.series.algebra.terms import Terms, joined
from symtori.series.domains.protocol import NO_LIMITS, Bracket, Limits, Polynomial, Ring, Scalar


def _plus(f: Polynomial | None, g: Polynomial | None) -> Polynomial | None:
    return (f + g if f and g else f or g) or None


def _products(f: "Block", g: "Block", turns: int) -> Iterator[tuple[Polynomial, Polynomial, int, int]]:
    """The real products in i ** turns f g: their two factors, the part that they go to, and their sign."""
    for i, a in enumerate(f, turns):
        if a is not None:
            for j, b in enumerate(g, i):
                if b is not None:
                    yield a, b, j % 2, -1 if j >= 2 else 1


class Block(NamedTuple):
    """Two real polynomials: the real and the imaginary part of the complex coefficients.

    A part that vanishes is None, so a reversible system pays for one real product in four.
    """

    real: Polynomial | None = None
    imaginary: Polynomial | None = None

    @classmethod
    def of(cls, ring: Ring, terms: Terms) -> "Block":
        """The block of some distinct terms."""
        masks = (~terms.imaginary, 1), (terms.imaginary, -1)
        parts = (
            mask.any() and ring.polynomial(terms.exponents[mask], terms.values[mask], parity)
            for mask, parity in masks
        )
        return cls(*(part or None for part in parts))

    def __bool__(self) -> bool:
        return self.real is not None or self.imaginary is not None

    def plus(self, other: "Block") -> "Block":
        return Block(_plus(self.real, other.real), _plus(self.imaginary, other.imaginary))

    def scaled(self, factor: Scalar | int) -> "Block":
        return Block(*(None if part is None else part.scaled(factor) or None for part in self))

    def terms(self) -> Terms:
        """The terms of a block that is not zero."""
        tables = [(part.terms(), index == 1) for index, part in enumerate(self) if part is not None]
        return joined([Terms(rows, np.full(len(rows), flag), values) for (rows, values), flag in tables])

    def product(self, other: "Block", ring: Ring) -> "Block":
        parts = list(Block())
        for a, b, part, sign in _products(self, other, 0):
            parts[part] = ring.product(a, b, sign, parts[part]) or None
        return Block(*parts)

    def plus_bracket(
        self, f: "Block", g: "Block", ring: Bracket, divisor: int = 1, limits: Limits = NO_LIMITS
    ) -> "Block":
        """This block plus {f, g} / divisor. The factor i, which `Ring.bracket` leaves out, is put in here."""
        parts = list(self)
        for a, b, part, sign in _products(f, g, 1):
            parts[part] = ring.bracket(a, b, sign * divisor, limits, parts[part]) or None
        return Block(*parts)

    def size(self) -> int:
        """About how many coefficients are stored."""
        return sum(part.size() for part in self if part is not None)
