"""Which lines meet in a sum, a product or a bracket of packed polynomials. Plans are made once and reused."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symtori.series._lines import Layout

# A plan looks at no more pairs than this, and so many numbers are remembered.
_MOST_PAIRS = 1_000_000
_MOST_REMEMBERED = 6_000_000


class Rows:
    """The stored rows of a polynomial, in the order of their hashes. Equal ones are mostly one object."""

    def __init__(self, layout: Layout, exponents: np.ndarray) -> None:
        self.layout, self.exponents = layout, exponents

    @cached_property
    def largest_harmonic(self) -> int:
        return int(np.abs(self.exponents[:, self.layout.first_angle :]).max(initial=0))

    @cached_property
    def both_sides(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The stored rows and then their images; for each image its source, and -1 if it moves by a slot."""
        sources = np.flatnonzero(self.exponents @ self.layout.side > 0)
        images, moves = self.layout.rows_of(self.layout.mirrored(self.exponents[sources]))
        return np.concatenate([self.exponents, images]), sources, moves


class Plan(NamedTuple):
    """Row after row of the result, `counts` products f_operands[f_index] * g_operands[g_index] are added.

    The lines of f that take part are `plain` ones, and the images of `mirrored` ones moved by `moves`. Its
    operands are those lines and then, for each angle, the lines `by_angle` times their k, which is `starts`
    at position 0. The operands of g are its lines `g_lines` of `g_kinds`, times `g_factors` and one slot up if
    `g_carries`. No row adds up more than `weight` times a product of two coefficients for each slot of g.
    """

    rows: Rows
    counts: list[int]
    f_index: np.ndarray
    g_index: np.ndarray
    plain: np.ndarray
    mirrored: np.ndarray
    moves: np.ndarray
    by_angle: np.ndarray
    starts: np.ndarray
    g_lines: np.ndarray
    g_kinds: np.ndarray
    g_factors: np.ndarray
    g_carries: np.ndarray
    weight: int


def _renumbered(indices: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values of indices below `size`, and each index's place among them."""
    if size > 8 * len(indices):
        return np.unique(indices, return_inverse=True)
    used = np.zeros(size, dtype=bool)
    used[indices] = True
    return np.flatnonzero(used), (np.cumsum(used) - 1)[indices]


class Planner:
    """The plans of one ring, whose pairs have the integer `weights`."""

    def __init__(self, layout: Layout, weights: Sequence[int]) -> None:
        self._layout, self._weights = layout, np.array([*weights, 1], dtype=object)
        self._known: dict[Hashable, Any] = {}
        self._size = 0

    def _remember(self, key: Hashable, value: Any, size: int) -> Any:
        self._size += size
        if self._size > _MOST_REMEMBERED:
            self._known, self._size = {}, size
        self._known[key] = value
        return value

    def rows(self, exponents: np.ndarray) -> Rows:
        key = exponents.tobytes()
        return self._known.get(key) or self._remember(key, Rows(self._layout, exponents), 4 * exponents.size)

    def union(self, first: Rows, second: Rows) -> tuple[Rows, np.ndarray, np.ndarray]:
        """The rows of a sum, and where those of each summand go."""
        if (known := self._known.get((first, second))) is None:
            both, count = np.concatenate([first.exponents, second.exponents]), len(first.exponents)
            rows, where = self._layout.distinct(both)
            known = self._remember(
                (first, second), (self.rows(rows), where[:count], where[count:]), len(both)
            )
        return known

    def plans(
        self, f: Rows, g: Rows, is_bracket: bool, harmonics: int | None
    ) -> list[Callable[[], Plan | None]]:
        """Plans whose results add up to the operation. Large ones are made only when they are called."""
        key = f, g, is_bracket, harmonics
        if (known := self._known.get(key)) is not None:
            return known
        table = self._known.get((g, is_bracket))
        if table is None:
            table = self._layout.cofactors(g.both_sides[0], is_bracket)
            self._remember((g, is_bracket), table, 2 * table.shifts.size)
        count, part = len(f.both_sides[0]), max(1, _MOST_PAIRS // max(1, len(table.lines)))
        if count > part:
            return [lambda i=i: self._plan(f, i, i + part, table, harmonics) for i in range(0, count, part)]  # type: ignore[misc]
        plan = self._plan(f, 0, count, table, harmonics)
        return self._remember(key, [lambda: plan], len(plan.f_index) + 100 if plan else 1)

    def _plan(self, f: Rows, start: int, stop: int, table: Any, harmonics: int | None) -> Plan | None:
        layout = self._layout
        all_rows, sources, moves = f.both_sides
        rows = all_rows[start:stop]
        extended = np.column_stack([rows, np.ones(len(rows), dtype=int)])
        factors = sum(extended[:, table.columns[:, i]] * table.factors[:, i] for i in (0, 1))
        line, entry = np.nonzero(
            (factors != 0) & ((rows @ layout.side)[:, None] >= -table.shifts @ layout.side)
        )
        carries = ((rows @ layout.gauge)[line] + (table.shifts @ layout.gauge)[entry]) // layout.period
        keys = (rows @ layout.hashes)[line] + (table.shifts @ layout.hashes)[entry]
        keys -= carries * (layout.step @ layout.hashes)
        order = np.argsort(keys)
        keys = keys[order]
        heads = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]])[: len(keys)])
        counts, first = np.diff(heads, append=len(keys)), order[heads]
        result = rows[line[first]] + table.shifts[entry[first]] - carries[first, None] * layout.step
        if harmonics is not None:
            # The middle of a line has its least |k|.
            kept = np.abs(layout.harmonics(result, 1)).sum(axis=0).min(axis=1) <= harmonics
            order, counts, result = order[np.repeat(kept, counts)], counts[kept], result[kept]
        if not len(order):
            return None
        line, entry, carries = line[order], entry[order], carries[order]
        factors = factors[line, entry]

        used, f_index = _renumbered(line, len(rows))
        f_kinds = table.f_kinds[entry]
        by_angle, places = _renumbered(f_index[f_kinds > 0], len(used))
        f_index[f_kinds > 0] = len(used) + (f_kinds[f_kinds > 0] - 1) * len(by_angle) + places
        images = used[used + start >= len(f.exponents)] + start - len(f.exponents)

        largest = int(np.abs(factors).max())
        span = 2 * (2 * largest + 1)
        operands, g_index = _renumbered(
            entry * span + 2 * (factors + largest) + carries, len(table.lines) * span
        )
        g_entry, rest = np.divmod(operands, span)
        return Plan(
            self.rows(result),
            counts.tolist(),
            f_index.astype(np.int32),
            g_index.astype(np.int32),
            used[: len(used) - len(images)] + start,
            sources[images],
            moves[images],
            by_angle,
            rows[used[by_angle], layout.first_angle :].T.astype(object),
            table.lines[g_entry],
            table.g_kinds[g_entry],
            (rest // 2 - largest).astype(object) * self._weights[table.pairs[g_entry]],
            np.flatnonzero(rest % 2),
            largest * int(counts.max()),
        )
