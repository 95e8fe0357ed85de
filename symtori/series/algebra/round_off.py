"""The estimate of the round-off in a numerical series, by which `Series.chop` drops terms.

A block that has cancelled shows no sign of it. So a user's series keeps a history: for each block, the size
of the largest numbers that it was computed from. A size is the log2 of a coefficient where all scales are 1,
so sizes add in a product.
"""

from collections.abc import Iterable
from itertools import groupby, product

import numpy as np

from symtori.series.algebra.block import Block
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.real_form import log_units, stored_form
from symtori.series.algebra.space import PhaseSpace
from symtori.series.algebra.terms import Terms, joined
from symtori.series.algebra.truncation import Key

Sizes = dict[Key, float]
# Round-off grows by so many bits in a derivation, and by half a bit a degree on the way to real form.
_LOST_BITS = 10


def _log_unit(space: PhaseSpace, degree: int) -> float:
    """What the scales add, at most, to the log2 of a stored coefficient of this degree."""
    return degree / 2 * float(space.domain.log_sizes(space.domain.array(space.scales)).max())


def largest_sizes(items: Iterable[tuple[Key, float]]) -> Sizes:
    """For each block, the largest of the sizes that are listed for it."""
    return dict(sorted(items, key=lambda item: item[1]))


def sizes_of(f: Graded, history: Sizes) -> Sizes:
    """The size of each block: its own, or the one in `history` if that is larger."""
    if f.space.domain.is_exact:
        return {}
    own = []
    with f.space.domain.working():
        for key, block in f.blocks.items():
            size = f.space.domain.log_sizes(block.terms().values).max(initial=-np.inf)
            own.append((key, size - _log_unit(f.space, key[0])))
    return largest_sizes([*own, *history.items()])


def of_product(f: Sizes, g: Sizes, loss: int = 0) -> Sizes:
    """The sizes of the blocks of a product, or of a bracket, which has a `loss` of two degrees."""
    pairs = product(f.items(), g.items())
    return largest_sizes(
        ((l + m - loss, s + r), a + b) for ((l, s), a), ((m, r), b) in pairs if l + m >= loss
    )


def after_maps(f: Sizes, maps: Iterable[Sizes]) -> Sizes:
    """The sizes of a function of some series. Their higher blocks can cancel in it, as in a normal form."""
    items = list(f.items())
    for sizes in maps:
        linear = max((size for (l, _), size in sizes.items() if l == 1), default=0)
        items += of_product(f, {key: size - linear for key, size in sizes.items() if key[0]}, 1).items()
    return largest_sizes(items)


def chopped(f: Graded, sizes: Sizes, tolerance: float | None) -> Graded:
    """The series f without its round-off, or without the real terms whose log2 is up to `tolerance`."""
    space, domain, blocks = f.space, f.space.domain, {}

    def large(terms: Terms, keys: list[Key]) -> np.ndarray:
        degree = keys[0][0]
        good_bits = (domain.precision or 0) - _LOST_BITS - degree / 2
        noise = max(sizes[key] for key in keys) + _log_unit(space, degree) - good_bits
        least = noise - log_units(space, terms.exponents) if tolerance is None else tolerance
        return domain.log_sizes(terms.values) > least

    with domain.working():
        # With no small parameter, the terms of several orders add up to one coefficient.
        for _, group in groupby(f.blocks, lambda key: key if space.small else key[0]):
            parts = {key: f.block(*key).real_form for key in group}
            total, where = joined(list(parts.values())).grouped()
            ends = np.cumsum([len(terms.values) for terms in parts.values()])
            for key, kept in zip(parts, np.split(large(total, list(parts))[where], ends), strict=False):
                kept &= large(parts[key], [key]) | (tolerance is not None)
                if kept.any():
                    terms = parts[key].take(kept)
                    blocks[key] = (
                        f.blocks[key] if kept.all() else Block.of(space.ring, stored_form(space, terms))
                    )
    return Graded(space, blocks, f.cut)
