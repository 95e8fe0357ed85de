"""Multiprecision polynomials about a torus: each line of harmonics is one long FLINT integer.

As in `_fixed_point`, the integers of a polynomial share one binary exponent.
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import islice
from operator import add, mul
from typing import Any

import numpy as np
from flint import arb

from symtori.series._fixed_point import from_fixed, integer_weights, to_fixed
from symtori.series._lines import layout_of
from symtori.series._packed_plans import Plan, Planner, Rows
from symtori.series._slots import Slots

# A slot holds a product of two coefficients, and this many bits for adding such products up.
_SPARE_BITS = 32
# Sums may grow this far past their bits before they are rounded again.
_GROWTH_BITS = 2


class PackedPolynomial:
    """The lines `values` of `rows`, times 2 ** exponent. No slot is above bound * 2 ** ring.bits."""

    def __init__(
        self,
        ring: "PackedRing",
        rows: Rows,
        values: np.ndarray,
        reach: int,
        parity: int,
        exponent: int,
        bound: float = 1,
    ) -> None:
        self.ring, self.rows, self.values, self.reach, self.parity = ring, rows, values, reach, parity
        self.exponent, self.bound = exponent, bound
        self.radius = ring.layout.radius(reach)
        self.length = 2 * self.radius + 1

    def __bool__(self) -> bool:
        return any(self.values)

    def __add__(self, other: "PackedPolynomial") -> "PackedPolynomial":
        ring, reach, exponent = self.ring, max(self.reach, other.reach), max(self.exponent, other.exponent)
        radius = max(self.radius, other.radius)
        left, right = self._aligned(radius, exponent), other._aligned(radius, exponent)
        if self.rows is other.rows:
            rows, values = self.rows, left + right
        else:
            rows, mine, theirs = ring.planner.union(self.rows, other.rows)
            values = np.zeros(len(rows.exponents), dtype=object)
            values[mine] = left
            values[theirs] += right
        bound = sum(f.bound * 2.0 ** max(f.exponent - exponent, -64) for f in (self, other))
        total = PackedPolynomial(ring, rows, values, reach, self.parity, exponent, bound)
        return total if bound <= 2**_GROWTH_BITS else total.rounded()

    def _aligned(self, radius: int, exponent: int) -> np.ndarray:
        slots = self.ring.slots
        values = slots.shifted(self.values, self.length, exponent - self.exponent)
        return values if radius == self.radius else values << slots.width * (radius - self.radius)

    def rounded(self, least_exponent: int | None = None) -> "PackedPolynomial":
        """The same with its largest slot at the ring's bits, or below if the exponent must not be less."""
        ring = self.ring
        exponent = own = self.exponent + ring.slots.height(self.values, self.length) - ring.bits
        if least_exponent is not None:
            exponent = max(own, least_exponent)
        values = ring.slots.shifted(self.values, self.length, exponent - self.exponent)
        return PackedPolynomial(
            ring, self.rows, values, self.reach, self.parity, exponent, 2.0 ** max(own - exponent, -64)
        )

    def scaled(self, factor: Any) -> "PackedPolynomial":
        mantissa, exponent = (+arb(factor)).mid().man_exp()
        values, exponent = self.values * int(mantissa), self.exponent + int(exponent)
        result = PackedPolynomial(self.ring, self.rows, values, self.reach, self.parity, exponent, self.bound)
        return result if abs(mantissa) == 1 else result.rounded()

    def size(self) -> int:
        return len(self.values) * self.length

    @property
    def largest_harmonic(self) -> int:
        """A bound on every |k[j]|."""
        return self.rows.largest_harmonic + 2 * self.radius + 2

    def terms(self) -> tuple[np.ndarray, np.ndarray]:
        ring = self.ring
        lines, slots, integers = ring.slots.unpacked(self.values, self.length)
        values = from_fixed(integers, self.exponent, ring.bits)
        kept = values != 0
        rows, positions = self.rows.exponents[lines[kept]], slots[kept] - self.radius
        return ring.layout.terms_of(rows, positions, values[kept], self.parity)

    def images(self, sources: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """The mirror images of some lines."""
        slots = self.ring.slots
        images = slots.reversed(self.values[sources], self.length)
        images[moves < 0] >>= slots.width
        return images if self.parity > 0 else -images

    def times_harmonics(self, lines: np.ndarray, starts: np.ndarray) -> list[np.ndarray]:
        """For each angle, `lines` with every slot times its k, which is `starts` at position 0."""
        layout = self.ring.layout
        by_index = self.ring.slots.times_index(lines, self.length)
        steps = layout.step[layout.first_angle :].tolist()
        return [
            lines * (k - step * self.radius) + by_index * step for k, step in zip(starts, steps, strict=True)
        ]

    @cached_property
    def _operands(self) -> dict[int, tuple[np.ndarray, int]]:
        return {}

    def operands(self, divisor: int) -> tuple[np.ndarray, int]:
        """The lines of self / divisor on both sides, as [kind, line], and their exponent."""
        if divisor not in self._operands:
            g = self if divisor == 1 else self.scaled(1 / arb(divisor))
            rows, sources, moves = g.rows.both_sides
            lines = np.concatenate([g.values, g.images(sources, moves)])
            kinds = g.times_harmonics(lines, rows[:, g.ring.layout.first_angle :].T.astype(object))
            self._operands[divisor] = np.array([lines, *kinds]), g.exponent
        return self._operands[divisor]


class PackedRing:
    """Products and brackets of packed polynomials, for a space with at least one angle."""

    def __init__(self, bits: int, angles: int, oscillators: int, scales: Sequence[arb]) -> None:
        self.bits, self.layout = bits, layout_of(angles, oscillators)
        weights, self._weight_exponent = integer_weights(scales)
        self.planner = Planner(self.layout, weights)
        self.slots = Slots(-(-(2 * bits + _SPARE_BITS + max(weights).bit_length() - 1) // 8) * 8)

    def polynomial(self, exponents: np.ndarray, values: np.ndarray, parity: int) -> PackedPolynomial:
        stored, rows, lines, slots, reach = self.layout.lines_of(exponents)
        integers, exponent = to_fixed(values[stored], self.bits)
        packed = self.slots.packed(np.fromiter(integers, object, len(integers)), lines, slots, len(rows))
        return PackedPolynomial(self, self.planner.rows(rows), packed, reach, parity, exponent)

    def product(self, f: PackedPolynomial, g: PackedPolynomial, sign: int, addend: Any) -> Any:
        return self._apply(f, g, False, sign, None, addend)

    def bracket(
        self, f: PackedPolynomial, g: PackedPolynomial, divisor: int, harmonics: int | None, addend: Any
    ) -> Any:
        return self._apply(f, g, True, divisor, harmonics, addend)

    def _apply(
        self,
        f: PackedPolynomial,
        g: PackedPolynomial,
        is_bracket: bool,
        divisor: int,
        harmonics: int | None,
        addend: Any,
    ) -> PackedPolynomial | None:
        reach, parity = f.reach + g.reach, f.parity * g.parity * (-1 if is_bracket else 1)
        if harmonics is not None and reach <= harmonics and self.layout.angles == 1:
            harmonics = None
        for make in self.planner.plans(f.rows, g.rows, is_bracket, harmonics):
            if (plan := make()) is None:
                continue
            values, exponent = self._convolved(plan, f, g, divisor)
            exponent += self._weight_exponent * is_bracket
            length, radius = f.length + g.length - 1, f.radius + g.radius
            if harmonics is not None:
                inside = np.abs(self.layout.harmonics(plan.rows.exponents, radius)).sum(axis=0) <= harmonics
                starts = inside.argmax(axis=1)
                values = self.slots.windowed(values, length, starts, starts + inside.sum(axis=1))
                reach = min(reach, harmonics)
            if empty := radius - self.layout.radius(reach):
                values = values >> self.slots.width * empty
            if any(values):
                part = PackedPolynomial(self, plan.rows, values, reach, parity, exponent)
                addend = part.rounded() if addend is None else addend + part.rounded(addend.exponent)
        return addend

    def _convolved(
        self, plan: Plan, f: PackedPolynomial, g: PackedPolynomial, divisor: int
    ) -> tuple[np.ndarray, int]:
        """The lines of the result before they are rounded, and their exponent."""
        left = f.values[plan.plain]
        if len(plan.mirrored):
            left = np.concatenate([left, f.images(plan.mirrored, plan.moves)])
        if len(plan.by_angle):
            left = np.concatenate([left, *f.times_harmonics(left[plan.by_angle], plan.starts)])
        right, exponent = g.operands(divisor)
        right = right[plan.g_kinds, plan.g_lines]
        # Only a very large sum needs more than the spare bits. It takes them from the guard bits of g.
        growth = plan.weight * min(f.length, g.length) * max(f.largest_harmonic, g.largest_harmonic)
        if (excess := growth.bit_length() + 2 * _GROWTH_BITS + 3 - _SPARE_BITS) > 0:
            right, exponent = self.slots.shifted(right, g.length, excess), exponent + excess
        right = right * plan.g_factors
        if len(plan.g_carries):
            right[plan.g_carries] <<= self.slots.width
        products = map(mul, left[plan.f_index].tolist(), right[plan.g_index].tolist())
        sums = (reduce(add, islice(products, count)) for count in plan.counts)
        return np.fromiter(sums, object, len(plan.counts)), f.exponent + exponent
