"""The cross-checks of tori. SciPy checks Newton's method, and that then checks what needs more digits."""

import mpmath
import numpy as np

import symtori as st
from tests.crosscheck.oracle import ACCURACY
from tests.crosscheck.trial import SLACK, Inapplicable, agree, claimed, floats, given


def relative_errors(ours, theirs):
    with mpmath.workprec(200):
        return floats([abs(mpmath.mpf(a) / b - 1) for a, b in zip(ours, theirs, strict=True)])


def _is_invariant(trial, torus):
    """For a turn of its slowest angle, or some of its fastest, an orbit keeps to point(angles + omega t)."""
    omega, angles = trial.rates(torus.frequencies), 0.7 * np.arange(1, torus.dimension + 1)
    duration = min(2 * np.pi / np.abs(omega).min(), 20 / np.abs(omega).max())
    flow, error = trial.flow_on(torus, angles, duration), SLACK * float(torus.residual) + ACCURACY
    allowed = error * flow.gain * flow.size * duration * np.abs(omega).max() + 1e-14
    agree("the motion", trial.plain(*torus.point(angles + omega * duration)), flow.end, allowed)
    if not trial.problem.is_forced:
        scale, energy = trial.time / trial.action, trial.oracle.energy(0, flow.end)
        agree("the energy", float(torus.energy) * scale, energy, allowed * flow.size * 10 + 1e-14)
    if torus.dimension == 1:
        _has_its_multipliers(trial, torus, flow, duration, error)
    elif torus.stable and len(torus.transverse_frequencies):
        _turns_its_neighbours(trial, torus, flow, angles, duration)


def _has_its_multipliers(trial, torus, flow, period, error):
    """The traces of the powers of the monodromy matrix fix them, and are smooth where they meet."""
    if not trial.problem.is_forced:
        area = flow.area * np.sign(float(torus.frequencies[0])) / (2 * np.pi)
        agree("the action", float(torus.actions[0]) / trial.action, area, error * flow.gain * flow.size**2)
    exponents = np.array(torus.floquet_exponents, dtype=complex) * trial.time * period
    ones = len(flow.tangent) - len(exponents)
    for k in range(1, len(exponents) // 2 + 1):
        power = np.linalg.matrix_power(flow.tangent, k)
        stated = SLACK * float(torus.transverse_residual) * np.abs(exponents).sum()
        allowed = k * (stated + error * len(power) * flow.gain * np.abs(power).max())
        agree(f"the trace of power {k}", np.exp(k * exponents).sum() + ones, power.trace(), allowed)


def _turns_its_neighbours(trial, torus, flow, angles, duration):
    """The tangent map turns each transverse pair by Omega t, and may push it along the torus."""
    omega, Omega = trial.rates(torus.frequencies), trial.rates(torus.transverse_frequencies)
    step, P = 1e-5 * np.sqrt(float(min(np.abs(torus.actions)))), [0] * len(torus.actions)

    def columns(Q):
        """The solution Xi = cos, Theta = sin of each mode, as a complex vector of unit action."""
        moves = [(step * unit * sign, 0 * unit) for unit in np.eye(len(Omega)) for sign in (1, -1)]
        ends = [
            [trial.plain(*claimed(torus.from_normal, P, Q, *move[::way])) for move in moves]
            for way in (1, -1)
        ]
        Xi, Theta = (
            (side[::2] - side[1::2]).T / (2 * step) * np.sqrt(trial.action) for side in np.array(ends)
        )
        return (Xi - 1j * Theta) / np.sqrt(2)

    moved, (x, y) = flow.tangent @ columns(angles), np.split(columns(angles + omega * duration).conj(), 2)
    turns = -1j * (x * moved[len(x) :] - y * moved[: len(x)]).sum(axis=0)
    stated = SLACK * max(float(torus.transverse_residual), float(torus.residual)) * np.abs(Omega) * duration
    # Differences of states in double are no better than this.
    noise = (1e-8 + 1e-15 * flow.size * np.sqrt(trial.action) / step) * flow.gain * 10
    agree("the transverse turn", np.angle(turns * np.exp(-1j * Omega * duration)), 0, stated + noise)


def linear_frequencies(trial):
    if not trial.problem.has_equilibrium:
        raise Inapplicable
    ours = np.abs(trial.rates(claimed(getattr, trial.system, "frequencies")))
    agree("the frequencies", ours, trial.oracle.linear_frequencies()[-len(ours) :], 1e-12)


def invariant_torus(trial):
    torus = trial.found()
    assert torus.residual < 1e-24 and torus.transverse_residual < 1e-24
    _is_invariant(trial, torus)


def lie_series(trial):
    problem = trial.problem
    torus = claimed(st.elliptic_torus, trial.system, problem.actions, problem.modes, **problem.lie_options)
    assert torus.converged and torus.stable
    _is_invariant(trial, torus)
    try:
        true = trial.torus()
    except Inapplicable:
        return
    assert true.stable, "an unstable torus has passed for an elliptic one"
    floor = 2.0 ** (4 - torus.precision)
    agree(
        "omega",
        relative_errors(torus.frequencies, true.frequencies),
        0,
        SLACK * float(torus.residual) + floor,
    )
    errors = relative_errors(*(sorted(each.transverse_frequencies) for each in (torus, true)))
    agree("Omega", errors, 0, SLACK * float(torus.transverse_residual))


def torus_by_energy(trial):
    """Of several tori with the energy it may be another, so it is checked by itself."""
    known = trial.torus(dimension=1)
    if trial.problem.is_forced:
        raise Inapplicable
    torus = claimed(st.invariant_torus, trial.system, modes=known.modes, energy=known.energy, precision=53)
    agree("the energy", relative_errors([torus.energy], [known.energy]), 0, 1e-15)
    _is_invariant(trial, torus)


def periodic_orbit(trial):
    known = trial.torus(dimension=1)
    x, y = map(floats, known.point([0]))
    period = 2 * np.pi / abs(float(known.frequencies[0]))
    torus = claimed(st.periodic_orbit, trial.system, x, y, period * 1.005, precision=53)
    _is_invariant(trial, torus)


def _growth(trial, action):
    """The logarithm of the largest multiplier, as SciPy finds it on an orbit of the family."""
    orbit = given(st.invariant_torus, trial.system, [action], trial.problem.modes, precision=53)
    flow = trial.flow_on(orbit, [0], 2 * np.pi / abs(trial.rates(orbit.frequencies)[0]))
    # The double multiplier 1 splits by the root of the error.
    return np.log(np.abs(np.linalg.eigvals(flow.tangent)).max()), np.sqrt(1e-13 * flow.gain**2), orbit


def stability_limit(trial):
    problem = trial.problem
    if not problem.has_equilibrium or len(problem.modes) > 1:
        raise Inapplicable
    limit = claimed(st.stability_limit, trial.system, *problem.modes, largest_action=problem.actions[0])
    last = min(limit.action, limit.searched_action)
    # Only an instability is placed to many digits. One of two orbits may be in a gap that was passed over.
    below = [
        _growth(trial, last * share) for share in (1 - (1e-5 if limit.kind == "unstable" else 1e-3), 0.99)
    ]
    assert any(growth < noise for growth, noise, _ in below), f"it is unstable below {limit}"
    if limit.kind == "unstable":
        # Its multipliers may be too near the circle for SciPy; those of the torus have their own check.
        assert below[0][2].stable, f"it is unstable just below {limit}"
        assert not _growth(trial, last * (1 + 1e-5))[2].stable, f"it is stable just above {limit}"


CHECKS = (linear_frequencies, invariant_torus, lie_series, torus_by_energy, periodic_orbit, stability_limit)
