"""Where along a family the elliptic tori stop."""

from dataclasses import replace
from typing import Any

from symtori.normal.newton._family import Family
from symtori.normal.newton._frame import floquet_frame
from symtori.normal.newton._obstacle import Obstacle
from symtori.normal.newton._spectrum import monodromy_spectrum

# Steps back from a failure, as shares of the action: short ones first, to find a window that is near.
_RETREAT = (0.002, 0.01, 0.02, 0.04, *[0.06] * 6, *[0.15] * 6, *[0.5] * 8, *[0.99] * 4)


def obstacle_at(family: Family, action: float) -> Obstacle | None:
    """What stands in the way of an elliptic torus, as far as doubles can tell."""
    try:
        torus = family.at(action)
        (monodromy_spectrum if family.field.dimension == 1 else floquet_frame)(torus)
    except Obstacle as obstacle:
        return obstacle
    return None


def edge(family: Family, good: float, bad: float, obstacle: Obstacle, width: float) -> Obstacle:
    """Bisect to a relative `width`. The result is the obstacle just past the edge, with its `last_good`."""
    while bad > good * (1 + width):
        # Short decimals are printed as they were tried.
        middle = float(f"{(good * bad) ** 0.5:.{6 if width > 1e-5 else 17}g}")
        if found := obstacle_at(family, middle):
            bad, obstacle = middle, found
        else:
            good = middle
    return replace(obstacle, last_good=good)


def last_good(family: Family, action: float, obstacle: Obstacle, bar: Any) -> Obstacle:
    """The obstacle at `action` with the nearest action below it that has an elliptic torus."""
    bad, nearest = obstacle.last_good or action, obstacle
    if obstacle.last_good == 0:
        return obstacle
    for share in _RETREAT:
        bar.set_postfix_str(f"no torus; going back from {bad:.4g}")
        bar.update(0)
        good = float(f"{bad * (1 - share):.6g}")
        if not (found := obstacle_at(family, good)):
            nearest = edge(family, good, bad, nearest, 1e-4 if family.field.dimension == 1 else 1e-2)
            # A family that is lost after it has turned unstable is past the loss of stability.
            return replace(obstacle, last_good=nearest.last_good) if obstacle.last_good is None else nearest
        bad, nearest = min(good, found.last_good or good), found
    return replace(obstacle, last_good=0)
