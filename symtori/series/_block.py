"""A homogeneous part of a series: two real polynomials, for the two parts of its complex coefficients."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from symtori.series._protocol import Polynomial, Ring, Scalar
from symtori.series._terms import Terms, joined


def _plus(f: Polynomial | None, g: Polynomial | None) -> Polynomial | None:
    if f is None or g is None:
        return (g if f is None else f) or None
    return (f + g) or None


class Block(NamedTuple):
    """A part that vanishes is None, so a reversible system pays for one real product in four."""

    real: Polynomial | None = None
    imaginary: Polynomial | None = None

    @classmethod
    def of(cls, ring: Ring, terms: Terms) -> "Block":
        """The block of some distinct terms."""
        masks = ~terms.imaginary, terms.imaginary
        return cls(
            *(
                ring.polynomial(terms.exponents[m], terms.values[m]) or None if m.any() else None
                for m in masks
            )
        )

    def __bool__(self) -> bool:
        return self.real is not None or self.imaginary is not None

    def plus(self, other: "Block") -> "Block":
        return Block(_plus(self.real, other.real), _plus(self.imaginary, other.imaginary))

    def scaled(self, factor: Scalar) -> "Block":
        return Block(*(None if part is None else part.scaled(factor) or None for part in self))

    def terms(self) -> Terms:
        """The terms of a block that is not zero."""
        tables = [(part.terms(), index == 1) for index, part in enumerate(self) if part is not None]
        return joined([Terms(rows, np.full(len(rows), flag), values) for (rows, values), flag in tables])

    def product(self, other: "Block", ring: Ring) -> "Block":
        def real_product(f: Any, g: Any, sign: int, _parity: int) -> Any:
            return ring.product(f, g if sign > 0 else g.scaled(-1))

        return self._bilinear(other, 0, real_product)

    def bracket(self, other: "Block", ring: Ring, divisor: int = 1, harmonics: int | None = None) -> "Block":
        """{self, other} / divisor."""
        return self._bilinear(
            other, 1, lambda f, g, sign, parity: ring.bracket(f, g, parity, sign * divisor, harmonics)
        )

    def _bilinear(self, other: "Block", quarters: int, operation: Callable[..., Any]) -> "Block":
        """i ** quarters times a real bilinear operation, taken over the parts of both blocks."""
        parts: list[Polynomial | None] = [None, None]
        for i, f in enumerate(self):
            for j, g in enumerate(other):
                if f is not None and g is not None:
                    half_turns, part = divmod(i + j + quarters, 2)
                    parts[part] = _plus(parts[part], operation(f, g, (-1) ** half_turns, (-1) ** part))
        return Block(*parts)
