"""A series as the algorithms hold it: a block for each degree and order, in one phase space.

Its methods run inside `space.domain.working()`, unless they say otherwise. Users get it as a `Series`.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from symtori.core.resonances import IntegerVector, in_span
from symtori.series.algebra.block import Block
from symtori.series.algebra.function import NumericalFunction
from symtori.series.algebra.real_form import action_angle_form, cartesian_form
from symtori.series.algebra.space import PhaseSpace
from symtori.series.algebra.terms import Terms, joined
from symtori.series.algebra.truncation import NO_TAIL, Cut, Key, Tail
from symtori.series.domains.protocol import Scalar

_ZERO = Block()


class Graded:
    """The sum of the blocks f_l^(s), each in the class P_l^(sK) of section 3 of the paper.

    That class has the terms p^m ξ^a η^b (cos or sin)(k·q) with 2|m| + |a| + |b| = l and |k| ≤ sK: the degree
    l counts square roots of actions, and s is the order.
    """

    def __init__(self, space: PhaseSpace, blocks: Mapping[Key, Block], cut: Cut | None = None) -> None:
        self.space = space
        self.blocks = {key: block for key, block in sorted(blocks.items()) if block != _ZERO}
        self.cut = cut or Cut()

    @classmethod
    def of(
        cls, space: PhaseSpace, terms: Terms, orders: np.ndarray | int = 0, cut: Cut | None = None
    ) -> "Graded":
        """The series of some terms, each in the block of its degree and of its entry in `orders`."""
        degrees, blocks = space.degrees(terms.exponents), {}
        span = int(degrees.max(initial=0)) + 1
        labels = degrees + span * np.asarray(orders)
        for label in (used := np.flatnonzero(np.bincount(labels)).tolist()):
            part = terms if len(used) == 1 else terms.take(labels == label)
            blocks[label % span, label // span] = Block.of(space.ring, part)
        return cls(space, blocks, cut)

    def __bool__(self) -> bool:
        return bool(self.blocks)

    def terms(self) -> Terms:
        """The stored terms, block after block."""
        return joined([block.terms() for block in self.blocks.values()] or [self.space.no_terms()])

    def select(self, keep: Callable[[Key], bool]) -> "Graded":
        """The blocks whose (l, s) `keep` accepts."""
        return Graded(self.space, {key: b for key, b in self.blocks.items() if keep(key)}, self.cut)

    def block(self, l: int, s: int | None = None) -> "Graded":
        """The terms of degree l, and of order s unless that is None."""
        return self.select(lambda key: key[0] == l and s in (None, key[1]))

    def with_waves(self, keep: Callable[[np.ndarray], np.ndarray]) -> "Graded":
        """The terms whose wave vectors, one a row, `keep` selects."""
        tables = ((key, block.terms()) for key, block in self.blocks.items())
        kept = ((key, terms.take(keep(self.space.wave_vectors(terms.exponents)))) for key, terms in tables)
        return Graded(self.space, {key: Block.of(self.space.ring, terms) for key, terms in kept}, self.cut)

    def averaged(self, resonances: Sequence[IntegerVector] = ()) -> "Graded":
        """The average over all angles and phases, with the terms along `resonances`."""
        return self.with_waves(lambda waves: in_span(waves, resonances))

    def oscillating(self) -> "Graded":
        """The terms that depend on an angle or on a phase."""
        return self.with_waves(lambda waves: np.any(waves, axis=1))

    def with_cut(self, cut: Cut) -> "Graded":
        return Graded(self.space, self.blocks, cut)

    @property
    def tail(self) -> Tail:
        return self.cut.tail

    def with_tail(self, tail: Tail) -> "Graded":
        """These terms as a series that lacks `tail`. The blocks that lie in it join it."""
        unknown = self.select(tail.__contains__)
        if unknown and tail.action_power < math.inf:
            tail = Tail(tail.corners, max(tail.action_power, unknown._action_power()))
        return self.select(lambda key: key not in unknown.blocks).with_cut(self.cut._replace(tail=tail))

    def _action_power(self) -> int:
        with self.space.domain.working():
            return int(self.space.split(self.terms().exponents)[0].sum(axis=1).max(initial=0))

    def scaled(self, factor: Scalar | int) -> "Graded":
        return Graded(self.space, {key: b.scaled(factor) for key, b in self.blocks.items()}, self.cut)

    def summed(self, items: Iterable[tuple[Key, Block]], other: "Graded | None" = None) -> "Graded":
        """The sum of some blocks, as a series in this space with its cut joined to `other`'s."""
        blocks: dict[Key, Block] = {}
        for key, block in items:
            blocks[key] = blocks[key].plus(block) if key in blocks else block
        return Graded(self.space, blocks, self.cut if other is None else self.cut.joined(other.cut))

    def __add__(self, other: "Graded") -> "Graded":
        total = self.summed([*self.blocks.items(), *other.blocks.items()], other)
        return total.with_tail(total.tail) if total.tail else total

    def __mul__(self, other: "Graded") -> "Graded":
        return self.product(other)

    def product(self, other: "Graded", beyond: Tail = NO_TAIL) -> "Graded":
        """The blocks of the product that are known, but for those that lie `beyond`."""
        tail = beyond
        if self.tail or other.tail:
            power = sum(max(f._action_power(), f.tail.action_power if f.tail else 0) for f in (self, other))
            tail += self.tail.shifted([*other.blocks, *other.tail.corners], power)
            tail += other.tail.shifted(self.blocks, power)
        pairs = product(self.blocks.items(), other.blocks.items())
        items = (
            (key, a.product(b, self.space.ring))
            for ((l, s), a), ((m, r), b) in pairs
            if (key := (l + m, s + r)) not in tail
        )
        return self.summed(items, other).with_tail(tail)

    # The methods below need no `working()` around them.

    def moved(self, space: PhaseSpace) -> "Graded":
        """This function in another space, which `PhaseSpace.shared_with` must accept."""
        if space is self.space:
            return self
        if space.domain == self.space.domain and space.has_scales_of(self.space):
            return Graded(space, self.blocks, self.cut)
        blocks = {}
        for key, block in self.blocks.items():
            with self.space.domain.working():
                terms = block.terms()
            with space.domain.working():
                blocks[key] = Block.of(space.ring, space.adopted(terms, self.space))
        return Graded(space, blocks, self.cut)

    @cached_property
    def by_order(self) -> dict[int, "Graded"]:
        orders = sorted({s for _, s in self.blocks})
        return {s: self.select(lambda key: key[1] == s) for s in orders}  # noqa: B023

    @property
    def by_power(self) -> dict[int, "Graded"]:
        """The factor of each power of the small parameter. With no such parameter, orders are mere labels."""
        return self.by_order if self.space.small and self else {0: self}

    @cached_property
    def real_form(self) -> Terms:
        """The terms in p, eta and xi, with cosines and sines of the angles; see `cartesian_form`."""
        with self.space.domain.working():
            return cartesian_form(self.space, [block.terms() for block in self.blocks.values()])

    @cached_property
    def action_angle_form(self) -> Terms:
        with self.space.domain.working():
            return action_angle_form(self.space, [block.terms() for block in self.blocks.values()])

    @cached_property
    def function(self) -> NumericalFunction:
        return NumericalFunction.of(self.space, self.real_form)

    def __reduce__(self) -> tuple[object, ...]:
        domain = self.space.domain
        with domain.working():
            tables = {key: block.terms() for key, block in self.blocks.items()}
            data = {
                key: (rows, flags, domain.encode(values)) for key, (rows, flags, values) in tables.items()
            }
        return _restore, (self.space, data, self.cut)


def _restore(space: PhaseSpace, tables: dict[Key, tuple[np.ndarray, np.ndarray, list]], cut: Cut) -> Graded:
    with space.domain.working():
        blocks = {
            key: Block.of(space.ring, Terms(rows, flags, space.domain.decode(data)))
            for key, (rows, flags, data) in tables.items()
        }
    return Graded(space, blocks, cut)
