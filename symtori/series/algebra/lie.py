"""The Poisson bracket, and canonical transformations as Lie series.

The method is due to Hori (1966, "Theory of general perturbations with unspecified canonical variables") and
Deprit (1969, "Canonical transformations depending on a small parameter"). As in Giorgilli (2003, "Notes on
exponential stability of Hamiltonian systems"), each generating function makes a Lie series of its own.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import product

import numpy as np

from symtori.series.algebra.block import Block
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.truncation import NO_TAIL, Cut, Key, Tail
from symtori.series.domains.protocol import NO_LIMITS, Bracket, Limits

PAPER_STEPS = 12  # the paper's number of normalization steps, and the default order of a Lie series


def _parts(g: Graded) -> list[tuple[int, int, Block, Bracket]]:
    """The parts of the map f -> {f, g}: what each adds to the degree and to the order, and its factors."""
    blocks = g.blocks.items()
    return [(l - loss, s, block, part) for (l, s), block in blocks for loss, part in g.space.brackets(l)]


def shifts_of(g: Graded) -> set[Key]:
    """What a bracket with g may add to the degree and to the order, by its terms or by its tail."""
    space = g.space

    def varies(key: Key) -> bool:
        return bool(key[0] or space.actions_in_coefficients or g.block(*key).oscillating())

    # Where a bracket may lower the degree or keep it, the corner of a tail stands for both.
    keys = [*filter(varies, g.blocks), *g.tail.corners, *((l + 1, s) for l, s in g.tail.corners)]
    return {(l - loss, s) for l, s in keys for loss, _ in space.brackets(l)}


def tail_of_bracket(f: Graded, g: Graded) -> Tail:
    """The blocks of {f, g} that the tail of f or of g reaches."""
    return sum((a.tail.shifted(shifts_of(b)) for a, b in ((f, g), (g, f)) if a.tail), NO_TAIL)


def bracket(f: Graded, g: Graded, limits: Limits = NO_LIMITS) -> Graded:
    """The bracket of section 3 of the paper: {f, g} = Σ ∂f/∂q ∂g/∂p − ∂f/∂p ∂g/∂q, over (q, p) and (η, ξ).

    It takes the blocks (l, s) and (m, r) to (l + m − 2, s + r); see `PhaseSpace.brackets`.
    """
    tail = tail_of_bracket(f, g)
    items = (
        (key, Block().plus_bracket(a, b, part, 1, limits))
        for ((l, s), a), (m, r, b, part) in product(f.blocks.items(), _parts(g))
        if l + m >= 0 and (key := (l + m, s + r)) not in tail
    )
    return f.summed(items, g).with_tail(tail)


def by_action(f: Graded, j: int) -> Graded:
    """The derivative by the action of the j-th pair. It is {q, f}, but the angle q is no series.

    Each term that holds an oscillator must hold its whole action z conj(z).
    """
    space, blocks = f.space, {}
    if j < space.angles and space.actions_in_coefficients:
        for key, block in f.blocks.items():
            blocks[key] = Block(*(part and space.angle_bracket.by_action(part, j) for part in block))
        return Graded(space, blocks, f.cut)
    action = space.action_monomials(np.eye(len(space.modes), dtype=int))[j]
    for (l, s), block in f.blocks.items():
        terms = block.terms()
        terms = terms.take(terms.exponents @ action > 0)
        if len(terms.values):
            powers = (terms.exponents @ action).astype(terms.values.dtype)
            terms.values[:] *= powers * (space.scales[j] * int(action.sum())) ** -1
            blocks[l - 2, s] = Block.of(space.ring, terms._replace(exponents=terms.exponents - action))
    return Graded(space, blocks, f.cut).with_tail(f.tail.shifted([(-2, 0)]))


def cut_lie_series(f: Graded, chi: Graded, degree: int | None, steps: int, first_divisor: int = 1) -> Graded:
    """The terms of exp(L) f that are known and lie within `degree` and `steps`, with the tail that is left.

    With no `degree`, each block of chi that raises the degree must have an order. See `transformed`.
    """
    shifts = shifts_of(chi)
    tail = (f.tail + chi.tail.shifted(shifts_of(f))).spread(shifts)
    top = highest_degree(f, chi, steps) if degree is None else degree
    keys = {key: NO_LIMITS for key in product(range(top + 1), range(steps + 1)) if key not in tail}
    # A limit that no term passes cuts nothing. That keeps the paper's steps whole: they raise no degree.
    met = {*f.blocks, *_reached(f.blocks, list(shifts), [(top, steps)], least=0)}
    met |= {(l + m, s + r) for l, s in met for m, r in shifts if l + m >= 0}
    tail += Tail.of((top + 1, s) for l, s in met if l > top and s <= steps)
    if any(s > steps for _, s in met) or (tail and any(r for _, r in shifts)):
        tail += Tail.of([(0, steps + 1)])
    return transformed(f, chi, keys, first_divisor).with_cut(Cut(degree, steps, tail))


def highest_degree(f: Graded, chi: Graded, steps: int) -> int:
    """A bound on the degree of exp(L) f up to the order `steps`, if only blocks with an order raise it."""
    rises = [(0, 1), *((m, r) for m, r in shifts_of(chi) if r)]
    return max([0, *(l + (steps - s) * m // r for l, s in f.blocks for m, r in rises if s <= steps)])


def transformed(f: Graded, chi: Graded, keys: Mapping[Key, Limits], first_divisor: int = 1) -> Graded:
    """The blocks `keys` of exp(L) f, for two series of one space, each within its limits.

    This is the Lie series of section 3 of the paper: exp(L) f = Σ Lⁿ f / n!, with L f = {f, chi}. It is
    summed by Horner's rule, as f + L(f + L(f + ...)/2)/1. That takes one bracket into the largest blocks,
    where summing the powers of L takes one for each power. The blocks of chi of order 0 must all raise the
    degree, or all lower it. With a `first_divisor` of 2 the sum is Σ Lⁿ f / (n + 1)!.
    """
    start, zero, shifts = f.blocks, Block(), _parts(chi)
    least = 0 if any(m > 0 for m, *_ in shifts) else min((l for l, _ in keys), default=0)
    reached = _reached(start.keys(), [shift[:2] for shift in shifts], keys, least)
    known: dict[tuple[int, int, Limits, int], Block] = {}

    def nested(l: int, s: int, limits: Limits, depth: int = first_divisor) -> Block:
        if known and (l, s, limits, depth) in known:
            return known[l, s, limits, depth]
        total = start.get((l, s), zero)
        for degree, order, generator, part in shifts:
            if (source := (l - degree, s - order)) in reached:
                total = total.plus_bracket(nested(*source, limits, depth + 1), generator, part, depth, limits)
            elif source in start:
                total = total.plus_bracket(start[source], generator, part, depth, limits)
        if len(shifts) > 1:
            known[l, s, limits, depth] = total
        return total

    def work() -> float:
        sizes = (
            start.get((l - m, s - r), zero).size() * g.size() for l, s in targets for m, r, g, _ in shifts
        )
        return sum(sizes) / len(targets)

    # The largest blocks go first, so that threads finish together.
    targets = sorted(reached.intersection(keys), reverse=True)
    blocks = f.space.domain.map(lambda key: (key, nested(*key, keys[key])), targets, work)
    return Graded(f.space, {key: start[key] for key in keys if key in start} | dict(blocks), f.cut)


def _reached(start: Iterable[Key], shifts: list[Key], keys: Collection[Key], least: int) -> set[Key]:
    """The (l, s) with l >= `least` that repeated brackets lead to from `start`, on the way to `keys`."""
    steps = max((s for _, s in keys), default=-1)
    # Each order can bring the degree down by 2, and a bracket that costs no order can do so without end.
    falls = max((2 * steps if r else math.inf for m, r in shifts if m < 0), default=0)
    degree = max((l for l, _ in keys), default=0) + falls
    reached: set[Key] = set()
    while start:
        moved = {
            (l + m, s + r) for l, s in start for m, r in shifts if least <= l + m <= degree and s + r <= steps
        }
        start = moved - reached
        reached |= moved
    return reached
