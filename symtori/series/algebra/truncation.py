"""How far a series is known.

A series that was cut lacks terms, and a sum, a product or a bracket carries that lack to other blocks. The
blocks that it may reach form a monomial ideal in the degree and the order, as the O(...) of a power series in
two variables does. Such an ideal is a staircase, and is kept as its corners.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

Key = tuple[int, int]  # (degree l, order s)


@dataclass(frozen=True)
class Tail:
    """The terms that a series lacks. They lie in the blocks (l, s) at or above one of the `corners`.

    The corners rise in order, and so fall in degree. `action_power` bounds the power of the actions in those
    terms. With it, a series that was cut in its oscillators alone can meet one that divides by an action.
    """

    corners: tuple[Key, ...] = ()
    action_power: float = math.inf

    @classmethod
    def of(cls, keys: Iterable[Key], action_power: float = math.inf) -> "Tail":
        """The least tail that holds some blocks."""
        corners: list[Key] = []
        for s, l in sorted((max(s, 0), max(l, 0)) for l, s in keys):
            if not corners or l < corners[-1][0]:
                corners.append((l, s))
        # The bound says nothing about a tail that has every degree.
        return cls(tuple(corners), action_power if corners and corners[0][0] else math.inf)

    def __bool__(self) -> bool:
        return bool(self.corners)

    def __contains__(self, key: Key) -> bool:
        return any(l <= key[0] and s <= key[1] for l, s in self.corners)

    def __add__(self, other: "Tail") -> "Tail":
        powers = (tail.action_power for tail in (self, other) if tail and tail.corners[0][0])
        return Tail.of(self.corners + other.corners, max(powers, default=math.inf))

    def shifted(self, shifts: Collection[Key], action_power: float = math.inf) -> "Tail":
        """The blocks that these are taken to by any one of some changes of degree and order."""
        return Tail.of(((l + m, s + r) for l, s in self.corners for m, r in shifts), action_power)

    def spread(self, shifts: Collection[Key]) -> "Tail":
        """The blocks that these are taken to by any number of such changes, as in a Lie series."""
        tail = Tail(self.corners)
        while (wider := tail + tail.shifted(shifts)) != tail:
            tail = wider
        return tail

    def without_actions(self) -> "Tail":
        """The same terms, by their degree in the oscillators alone."""
        return Tail.of((int(max(l - 2 * self.action_power, 0)), s) for l, s in self.corners)


NO_TAIL = Tail()


def _highest(*limits: int | None) -> int | None:
    return max((limit for limit in limits if limit is not None), default=None)


class Cut(NamedTuple):
    """The `degree` and `steps` that a series was built with, if any, and the `tail` that it lacks.

    A Lie series on it stops at those limits by default. With no tail it is exact, whatever they are.
    """

    degree: int | None = None
    steps: int | None = None
    tail: Tail = NO_TAIL

    def but(self, degree: int | None, steps: int | None) -> "Cut":
        """This cut with another degree or order, where one is given."""
        return Cut(
            self.degree if degree is None else degree, self.steps if steps is None else steps, self.tail
        )

    def joined(self, other: "Cut") -> "Cut":
        """The cut of a sum: the higher limits, and both tails."""
        tail = self.tail + other.tail if other.tail else self.tail
        return Cut(_highest(self.degree, other.degree), _highest(self.steps, other.steps), tail)

    @property
    def known_degree(self) -> int | None:
        """The highest degree that is known, or None if no degree was cut."""
        l, s = self.tail.corners[0] if self.tail else (0, 0)
        # The tail of eps * f starts at order 1, and is no less a cut in the degree.
        return l - 1 if l and (not s or (self.degree is not None and l > self.degree)) else None

    @property
    def known_steps(self) -> int | None:
        """The highest order that is known, or None if no order was cut."""
        l, s = self.tail.corners[-1] if self.tail else (0, 0)
        return s - 1 if s and (not l or (self.steps is not None and s > self.steps)) else None

    @property
    def reach(self) -> tuple[int | None, int | None]:
        """The degree and the order to which a function is expanded when it meets the series."""
        return _highest(self.degree, self.known_degree), _highest(self.steps, self.known_steps)

    @property
    def beyond(self) -> Tail:
        """All the blocks above the known degree, or above the known order."""
        degree, steps = self.reach
        corners = [((degree or 0) + 1, 0)] * (self.known_degree is not None)
        return Tail.of(corners + [(0, (steps or 0) + 1)] * (self.known_steps is not None))
