"""The cross-checks of orbits, spectra and proofs, against SciPy and the tori of Newton's method."""

import numpy as np

import symtori as st
from tests.crosscheck.oracle import ACCURACY
from tests.crosscheck.trial import SLACK, Inapplicable, agree, claimed, floats, given


def _start(trial):
    """A state off the torus, in plain units, and the period of its first angle."""
    torus = trial.torus()
    state = trial.plain(*torus.point([0] * torus.dimension))
    return state + 0.05 * np.cos(np.arange(len(state))), 2 * np.pi / abs(trial.rates(torus.frequencies)[0])


def _orbit(trial):
    """A stable periodic orbit that a mode carries, with a state on it and its period."""
    torus = trial.torus(dimension=1, stable=True)
    if not torus.modes:
        raise Inapplicable
    return torus, *map(floats, torus.point([1])), 2 * np.pi / abs(float(torus.frequencies[0]))


def integrate(trial):
    """Gauss's method states the round-off. A lattice's scheme states only its energy error."""
    state, period = _start(trial)
    orbit = claimed(st.integrate, trial.system, *trial.posed(state), 2 * period * trial.time)
    flow = trial.oracle.flow(state, duration := float(orbit.times[-1]) / trial.time)
    stated = SLACK * duration * orbit.energy_error.max() if trial.problem.kind == "lattice" else 0
    agree(
        "the end",
        trial.plain(orbit.x[-1], orbit.y[-1]),
        flow.end,
        (stated + ACCURACY) * flow.gain * flow.size,
    )


def poincare_section(trial):
    state, period = _start(trial)
    level, symbol = state[-1] - 0.01, trial.system.momenta[-1]

    def height(_, z):
        return z[-1] - level

    true = trial.oracle.solution(
        trial.oracle.field, state, 3 * period, events=height, max_step=0.02
    ).t_events[0]
    if not len(true):
        raise Inapplicable
    surface = symbol - float(level * trial.problem.units.of_state[-1])
    section = claimed(st.poincare_section, trial.system, *trial.posed(state), surface, len(true), direction=0)
    agree("the times", section.times / trial.time, true, 1e-7)


def monodromy(trial):
    torus = trial.torus(dimension=1)
    period = 2 * np.pi / abs(trial.rates(torus.frequencies)[0])
    found = claimed(st.monodromy, trial.system, *map(floats, torus.point([0])), period * trial.time)
    flow, exponents = trial.flow_on(torus, [0], period), np.array(torus.floquet_exponents, dtype=complex)
    true = np.cosh(exponents[::2] * period * trial.time).real
    agree(
        "the cosines",
        np.poly(found.cosines),
        np.poly(true),
        ACCURACY * flow.gain**2 * np.abs(np.poly(true)).max(),
    )
    assert found.stable == torus.stable or (np.abs(np.abs(true) - 1) < 1e-8).any()


def frequency_analysis(trial):
    """The strongest line of a coordinate on an orbit is at a multiple of its frequency."""
    torus, _, _, period = _orbit(trial)
    x = floats(torus.point(np.arange(1024)[:, None] * (2 * np.pi / 37.3))[0])
    lines = claimed(st.frequency_analysis, x[:, np.ptp(x, axis=0).argmax()], period / 37.3, components=12)
    multiples = np.abs(lines.frequencies[:3]) * period / (2 * np.pi)
    agree("the lines", multiples, np.round(multiples), 1e-6)


def frequency_variation(trial):
    """A lattice is left out, since its orbit is that of the scheme, with no stated error."""
    torus, x, y, period = _orbit(trial)
    if trial.problem.kind == "lattice":
        raise Inapplicable
    found = claimed(st.frequency_variation, trial.system, x, y, 200 * period, mode=torus.modes[0])
    stated = SLACK * found.variation * period + 1e-9
    agree("omega", abs(found.frequency) * period, 2 * np.pi, stated)


def refine_torus(trial):
    torus, x, y, period = _orbit(trial)
    if trial.problem.kind == "lattice":
        raise Inapplicable
    found = claimed(st.refine_torus, trial.system, x * 1.001, y, modes=torus.modes, duration=200 * period)
    true = given(st.invariant_torus, trial.system, found.actions, torus.modes, precision=53)
    agree("omega", found.frequencies / true.frequencies, 1, SLACK * float(found.tolerance))


def prove(trial):
    """Proofs take minutes on larger systems, and in units that are far from 1."""
    torus = trial.torus(dimension=1)
    if trial.system.degrees_of_freedom > 2 or trial.system != trial.problem.plain:
        raise Inapplicable
    proof = claimed(st.prove, torus, precision=53)
    assert proof.stability in ("undecided", "stable" if torus.stable else "unstable")
    assert torus.frequencies[0] in proof.frequency or trial.problem.is_forced


CHECKS = (
    integrate,
    poincare_section,
    monodromy,
    frequency_analysis,
    frequency_variation,
    refine_torus,
    prove,
)
