"""The steps of the scheme as plain loops: compiled for doubles, and run as they stand on mpmath numbers.

Arrays are flat, with the orbits of a batch side by side at each site, so that one loop vectorizes over
both. `y` and `d` have as many mirrored sites beyond each end as the taps reach. `bounds` and the taps are
tuples because their lengths are then constants to the compiler.
"""

from typing import Any

from numba import njit
from numba.extending import register_jitable

# Fused multiply-adds only: reordering would undo the small increments.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
_inlined = register_jitable(forceinline=True, **_OPTIONS)


@_inlined
def _convolved(taps: Any, values: Any, centre: int, lanes: int) -> Any:
    reach = len(taps) - 1
    total = taps[reach] * (values[centre - reach * lanes] + values[centre + reach * lanes])
    for k in range(reach - 1, 0, -1):
        total += taps[k] * (values[centre - k * lanes] + values[centre + k * lanes])
    return total + taps[0] * values[centre]


@_inlined
def _drift(taps: Any, x: Any, y: Any, size: int, lanes: int) -> None:
    """x += taps * y, with y odd about each fixed end."""
    margin = (len(taps) - 1) * lanes
    for k in range(1, len(taps) - 1):
        for i in range(margin, margin + lanes):
            y[i - k * lanes] = -y[i + k * lanes]
            y[size + i + k * lanes] = -y[size + i - k * lanes]
    for i in range(size - lanes):
        x[i + lanes] += _convolved(taps, y, i + lanes + margin, lanes)


@_inlined
def _pull(scheme: Any, stage: int, couplings: Any, x: Any, d: Any, impulse: Any, lanes: int) -> None:
    """The impulse that each bond gives in the kick of a stage."""
    alpha, beta = couplings
    taps, time = scheme.tension_taps[stage], scheme.kick_times[stage]
    margin, size = (len(taps) - 1) * lanes, len(impulse)
    for i in range(size):
        d[i + margin] = x[i + lanes] - x[i]
    for k in range(1, len(taps)):
        for i in range(margin, margin + lanes):
            d[i - k * lanes] = d[i + (k - 1) * lanes]
            d[size + i + (k - 1) * lanes] = d[size + i - k * lanes]
    if stage < 2:
        for i in range(size):
            here = d[i + margin]
            impulse[i] = _convolved(taps, d, i + margin, lanes) + time * here * here * (alpha + beta * here)
        return
    for i in range(size):
        left, here, right = d[i + margin - lanes], d[i + margin], d[i + margin + lanes]
        force = here * here * (alpha + beta * here)
        beside = left * left * (alpha + beta * left) + right * right * (alpha + beta * right)
        # Hess(B) ∇B, bond by bond.
        correction = here * (2 * alpha + 3 * beta * here) * (2 * force - beside)
        impulse[i] = _convolved(taps, d, i + margin, lanes) + (time * force - scheme.corrector * correction)


@_inlined
def _kick(y: Any, impulse: Any, margin: int, lanes: int) -> None:
    for i in range(len(impulse) - lanes):
        y[i + lanes + margin] += impulse[i + lanes] - impulse[i]


def advance(
    scheme: Any, couplings: Any, bounds: Any, work: Any, steps_each: int, xs: Any, ys: Any, survived: Any
) -> None:
    """Take `steps_each` steps for each row of `xs` and `ys`, and write the state there.

    `survived` counts each orbit's steps until a momentum passes its bound. The run stops early once all
    have escaped.
    """
    x, y, d, impulse, alive = work
    lanes = len(bounds)
    margin, size = (len(scheme.drift_taps[0]) - 1) * lanes, len(impulse)
    _pull(scheme, 2, couplings, x, d, impulse, lanes)
    for row in range(len(xs)):
        for _ in range(steps_each):
            _kick(y, impulse, margin, lanes)
            for stage in range(3):
                _drift(scheme.drift_taps[stage], x, y, size, lanes)
                _pull(scheme, stage, couplings, x, d, impulse, lanes)
                _kick(y, impulse, margin, lanes)
            remaining = 0
            for lane in range(lanes):
                inside = alive[lane]
                for site in range(1, size // lanes):
                    inside &= abs(y[margin + site * lanes + lane]) <= bounds[lane]
                alive[lane] = inside
                survived[lane] += inside
                remaining += inside
            if not remaining:
                return
        for i in range(size - lanes):
            xs[row, i] = x[i + lanes]
            ys[row, i] = y[i + lanes + margin]


compiled_advance = njit(cache=True, nogil=True, **_OPTIONS)(advance)
