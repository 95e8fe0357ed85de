"""The cross-checks of normal forms, against the tori of Newton's method."""

import random

import mpmath
import numpy as np
import sympy

import symtori as st
from tests.crosscheck.tori import relative_errors
from tests.crosscheck.trial import Inapplicable, agree, claimed, floats, given

# A form warns from an estimated error of 1 % on.
_UNANNOUNCED = 0.05


def _form(trial, degree, precision):
    if not trial.problem.has_equilibrium:
        raise Inapplicable
    return claimed(st.birkhoff, trial.system, degree, precision)


def _degree(trial):
    return 4 + 2 * (trial.problem.seed // 8 % (4 if trial.system.degrees_of_freedom < 4 else 2))


def _all_actions(trial, actions):
    of_mode = dict(zip(trial.problem.modes, actions, strict=True))
    return [of_mode.get(mode, 0) for mode in range(1, trial.system.degrees_of_freedom + 1)]


def birkhoff_coefficients(trial):
    """On a tiny torus the frequencies are their series, and its last term is far above its error."""
    form, actions = _form(trial, 6, 160), [action / 10**14 for action in trial.problem.actions]
    torus = given(st.invariant_torus, trial.system, actions, trial.problem.modes, precision=160)
    ours, before = (
        [claimed(each.frequencies, _all_actions(trial, actions))[mode - 1] for mode in torus.modes]
        for each in (form, _form(trial, 4, 160))
    )
    allowed = 1e-3 * relative_errors(ours, before).max() + 1e-40
    agree("omega", relative_errors(ours, torus.frequencies), 0, allowed)


def birkhoff_frequencies(trial):
    form, torus = _form(trial, _degree(trial), 53), trial.torus()
    ours = claimed(form.frequencies, _all_actions(trial, trial.problem.actions))
    agree("omega", relative_errors(ours[np.array(torus.modes) - 1], torus.frequencies), 0, _UNANNOUNCED)


def birkhoff_energy(trial):
    """The error counts against the energy of the linear modes, whose terms may cancel."""
    form, torus = _form(trial, _degree(trial), 53), trial.torus()
    actions = _all_actions(trial, trial.problem.actions)
    linear = np.abs(claimed(form.frequencies, [0] * len(actions))) @ floats(actions)
    agree("the energy", claimed(form.energy, actions), float(torus.energy), _UNANNOUNCED * linear)


def birkhoff_maps(trial):
    """Every point of a torus has its actions, and the map back undoes the map there."""
    form, torus = _form(trial, _degree(trial), 53), trial.torus()
    x, y = map(floats, torus.point([1.1] * torus.dimension))
    actions, angles = claimed(form.to_normal, x, y)
    true = floats(_all_actions(trial, trial.problem.actions))
    agree("the actions", actions, true, _UNANNOUNCED * true.max())
    state = trial.plain(x, y)
    agree(
        "the state",
        trial.plain(*claimed(form.from_normal, actions, angles)),
        state,
        1e-11 * np.abs(state).max(),
    )


def birkhoff_about_a_torus(trial):
    """Its terms in P tell how the frequencies change from one torus of the family to the next."""
    problem, known = trial.problem, trial.torus(dimension=1, stable=True)
    if problem.is_forced or trial.system.degrees_of_freedom > 3:
        raise Inapplicable
    torus = claimed(
        st.elliptic_torus, trial.system, problem.actions, known.modes, None, 4, 53, method="newton"
    )
    form, P = claimed(st.birkhoff, torus, 4), problem.actions[0] / 10**6
    next_one = given(st.elliptic_torus, trial.system, [problem.actions[0] + P], known.modes, method="newton")
    ours = claimed(form.frequencies, [P] + [0] * len(torus.transverse_frequencies))
    true, start = (floats([*each.frequencies, *each.transverse_frequencies]) for each in (next_one, known))
    agree("the frequencies", ours, true, 1e-2 * np.abs(true - start).max() + 1e-14 * np.abs(true))
    ours = claimed(form.energy, [P] + [0] * len(torus.transverse_frequencies))
    true, start = float(next_one.energy), float(known.energy)
    agree("the energy", ours, true, 1e-2 * abs(true - start) + 1e-14 * abs(true))


def exact_series(trial):
    """The formulas of `torus_series` have the numbers of Birkhoff's form."""
    problem = trial.problem
    if problem.kind not in ("invariant subspace", "near a resonance") or len(problem.modes) > 1:
        raise Inapplicable
    form, series = _form(trial, 4, 128), claimed(st.torus_series, trial.system, problem.modes, order=2)
    slope = sympy.diff(series.frequencies[0], series.actions[0]).subs(series.actions[0], 0)
    with mpmath.workprec(128):
        ours, true = mpmath.mpf(sympy.N(slope, 40)), 2 * form.coefficient(_all_actions(trial, [2]))
        agree("the twist", ours, true, 1e-30 * (abs(true) + 1 / (trial.action * trial.time)))


def lie_transform(trial):
    """`normalize` takes an oscillator with its mass and its spring, and `birkhoff` by way of its mode."""
    draw, units = random.Random(trial.problem.seed), trial.problem.units
    mass, spring, cubic, mixed = (sympy.Rational(draw.randint(1, 400), 100) for _ in range(4))
    x, y = sympy.symbols("x y")
    q, p = x / units.lengths[0], y * units.lengths[0] / units.action
    H = (
        (p**2 / mass + spring * (1 - sympy.cos(q)) + cubic * q**3 + mixed * q * p**2)
        * units.action
        / units.time
    )
    series = claimed(st.Series.from_sympy, H, [(x, y)], degree=6, precision=128)
    forms = claimed(st.normalize, series), given(st.birkhoff, st.System(H, [x], [y]), 6)
    ours, true = (
        f.to_sympy().subs({sympy.Symbol("I1"): units.action, sympy.Symbol("phi1"): 1}).evalf(45)
        for f in forms
    )
    agree("the energy", float((ours - true) / true), 0, 1e-30)


CHECKS = (
    birkhoff_coefficients,
    birkhoff_frequencies,
    birkhoff_energy,
    birkhoff_maps,
    birkhoff_about_a_torus,
    exact_series,
    lie_transform,
)
