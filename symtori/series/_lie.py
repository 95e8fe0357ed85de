"""The Poisson bracket and the Lie series."""

from collections.abc import Collection, Iterable, Mapping
from itertools import product
from typing import Any

from symtori import _inputs
from symtori.errors import InputError
from symtori.series._block import Block
from symtori.series._protocol import NO_LIMITS, Limits
from symtori.series._series import Cut, Key, Series

_PAPER_STEPS = 12


def _together(**operands: Any) -> tuple[Series, Series]:
    for name, operand in operands.items():
        if not isinstance(operand, Series):
            raise InputError(f"{name} must be a Series, not {type(operand).__name__}")
    first, second = operands.values()
    return first._with(second)


def poisson_bracket(f: Series, g: Series) -> Series:
    """{f, g} = sum of df/dq dg/dp - df/dp dg/dq, where (eta, xi) is a pair like (q, p).

    >>> import symtori as st
    >>> H = st.initial_hamiltonian(st.FPUChain(3, beta=1), [1])
    >>> st.poisson_bracket(H.block(0, 1), H.block(2, 0)).blocks()
    [(0, 1)]
    """
    f, g = _together(f=f, g=g)
    with f._space.domain.working():
        pairs = product(f._blocks.items(), g._blocks.items())
        ring = f._space.ring
        return f._sum(
            (
                ((l + m - 2, s + r), Block().plus_bracket(a, b, ring))
                for ((l, s), a), ((m, r), b) in pairs
                if l + m >= 2
            ),
            g,
        )


def lie_series(chi: Series, f: Series, degree: int | None = None, steps: int | None = None) -> Series:
    """exp(L) f, with L f = {f, chi}: the function f after the time-one flow of chi.

    Blocks above `degree` or of an order above `steps` are dropped. By default these are the ones that the
    series were built with (12 steps for an initial Hamiltonian), and never below the blocks of f.

    >>> import symtori as st
    >>> H = st.initial_hamiltonian(st.FPUChain(3, beta=1), [1], degree=4)
    >>> chi = H.block(0, 1)
    >>> (st.lie_series(-chi, st.lie_series(chi, H)) - H).norm() < 1e-38
    True
    """
    chi, f = _together(chi=chi, f=f)
    if (2, 0) in chi._blocks:
        raise InputError("chi has a block (2, 0), whose Lie series never ends: it raises no degree or order")
    if degree is None:
        degree = max(f._cut.degree, chi._cut.degree, *(l for l, _ in f._blocks))
    if steps is None:
        steps = max([max(f._cut.steps, chi._cut.steps) or _PAPER_STEPS, *(s for _, s in f._blocks)])
    cut = Cut(_inputs.integer(degree, "degree", 0), _inputs.integer(steps, "steps", 0))
    with f._space.domain.working():
        result = transformed(
            f, chi, dict.fromkeys(product(range(cut.degree + 1), range(cut.steps + 1)), NO_LIMITS)
        )
    return Series(f._space, result._blocks, cut)


def transformed(f: Series, chi: Series, keys: Mapping[Key, Limits]) -> Series:
    """The blocks `keys` of exp(L) f, for two series of one space, each within its limits.

    It is summed as f + L(f + L(f + ...)/2)/1. That takes one bracket into the largest blocks, where
    summing the powers of L takes one for each power.
    """
    ring, start, zero = f._space.ring, f._blocks, Block()
    # A constant commutes with everything, and would make the recursion below endless.
    shifts = [(l - 2, s, block) for (l, s), block in chi._blocks.items() if (l, s) != (0, 0)]
    reached = _reached(start.keys(), [shift[:2] for shift in shifts], keys)
    known: dict[tuple[int, int, Limits, int], Block] = {}

    def nested(l: int, s: int, limits: Limits, depth: int = 1) -> Block:
        if known and (l, s, limits, depth) in known:
            return known[l, s, limits, depth]
        total = start.get((l, s), zero)
        for degree, order, generator in shifts:
            if (source := (l - degree, s - order)) in reached:
                total = total.plus_bracket(nested(*source, limits, depth + 1), generator, ring, depth, limits)
            elif source in start:
                total = total.plus_bracket(start[source], generator, ring, depth, limits)
        if len(shifts) > 1:
            known[l, s, limits, depth] = total
        return total

    def work() -> float:
        sizes = (start.get((l - m, s - r), zero).size() * g.size() for l, s in targets for m, r, g in shifts)
        return sum(sizes) / len(targets)

    # The largest blocks go first, so that threads finish together.
    targets = sorted(reached.intersection(keys), reverse=True)
    blocks = dict(
        zip(
            targets,
            f._space.domain.map(lambda key: nested(key[0], key[1], keys[key]), targets, work),
            strict=True,
        )
    )
    return Series(f._space, {key: start[key] for key in keys if key in start} | blocks, f._cut)


def _reached(start: Iterable[Key], shifts: list[Key], keys: Collection[Key]) -> set[Key]:
    """The blocks that brackets lead to, as far as they can lead on to `keys`."""
    steps = max((s for _, s in keys), default=-1)
    # Each order can bring the degree down by 2.
    degree = max((l for l, _ in keys), default=0) + 2 * steps * any(l < 0 for l, _ in shifts)
    least = 0 if any(l > 0 for l, _ in shifts) else min((l for l, _ in keys), default=0)
    reached: set[Key] = set()
    while start:
        moved = {
            (l + m, s + r) for l, s in start for m, r in shifts if least <= l + m <= degree and s + r <= steps
        }
        start = moved - reached
        reached |= moved
    return reached
