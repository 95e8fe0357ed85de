"""The energy of a Birkhoff form, and its coefficients: of resonant terms, and in a lattice's frequencies."""

from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy
from scipy.special import ellipe, ellipk

import symtori as st
from tests.common import BETA, henon_heiles
from tests.periodic_systems import mathieu

q, p, d, x, alpha, beta, k, m = sympy.symbols("q p d x alpha beta k m")
I1, I2, I3, phi1, phi2, omega1, omega2 = sympy.symbols("I1:4 phi1:3 omega1:3")
PENDULUM = st.System(p**2 / 2 - sympy.cos(q), [q], [p])


@cache
def near_resonance(**options):
    return st.birkhoff(st.FPUChain(4, "1/4", "1/4"), 4, resonances=[(2, -1, 0)], **options)


def test_the_energy_of_the_pendulum_is_that_of_its_elliptic_integrals():
    moduli = np.array([0.01, 0.05])
    actions = 8 / np.pi * (ellipe(moduli) - (1 - moduli) * ellipk(moduli))
    form = st.birkhoff(PENDULUM, 20, 53)
    assert form.energy(actions[:, None]) == pytest.approx(2 * moduli - 1, abs=1e-14)
    assert type(form.energy(actions[0])) is float and form.energy(0) == -1


def test_an_exact_energy_is_the_formula_and_has_all_the_digits():
    exact, numerical = st.birkhoff(BETA, 4, exact=True), st.birkhoff(BETA, 4)
    assert sympy.expand(exact.energy([I1, I2, I3]) - exact.to_sympy()) == 0
    rows = [["1/10", 0, "1/7"], [0, 0, 0]]
    for ours, formula in zip(numerical.energy(rows), exact.energy(rows), strict=True):
        assert abs(sympy.Float(ours, 50) - formula.evalf(50)) < 1e-37


def test_the_energy_about_a_forced_torus_is_the_quasi_energy():
    torus = st.elliptic_torus(mathieu(), [], [], method="newton", degree=4, precision=53)
    form = st.birkhoff(torus, 4)
    assert form.energy([0.5]) == pytest.approx(torus.energy + torus.transverse_frequencies[0] / 2, abs=1e-13)
    assert form.coefficient([1], k=[0, 0]) == pytest.approx(torus.transverse_frequencies[0], abs=1e-13)
    with pytest.raises(st.InputError, match="harmonic 1000"):
        form.coefficient([1], k=[1000, 2])


def test_the_energy_warns_where_the_series_fails_whatever_its_constant():
    high = st.System(p**2 / 2 + q**2 / 2 + q**4 + 10**9, [q], [p])
    with pytest.warns(st.ConvergenceWarning, match="error of the energy"):
        st.birkhoff(high, 8, 53).energy([1])


def test_linear_terms_that_cancel_give_no_warning():
    H = (p**2 + q**2) / 2 - sympy.sqrt(2) * (d**2 + x**2) / 2 + q**4
    form = st.birkhoff(st.System(H, [q, x], [p, d]), 4, 53)
    assert form.energy([1e-4 * 2**0.5, 1e-4]) == pytest.approx(3e-8)


def test_a_resonant_form_has_no_energy_in_the_actions_alone():
    with pytest.raises(st.InputError, match="do not fix its energy"):
        near_resonance().energy([1, 1, 1])


def test_resonant_coefficients_of_henon_and_heiles_are_gustavsons():
    form = st.birkhoff(henon_heiles(), 4, exact=True, resonances=[(1, -1)])
    assert form.coefficient([1, 1], [2, -2]) == form.coefficient([1, 1], [-2, 2]) == sympy.Rational(-7, 6)
    assert form.coefficient([1, 1], [0, 0]) == form.coefficient([1, 1]) == sympy.Rational(1, 3)
    assert form.coefficient([1, 1], [2, -2], "sin") == form.coefficient([1, 1], [2, 2]) == 0


@pytest.mark.parametrize("half", [Fraction(1, 2), "1/2", 0.5, sympy.Rational(1, 2)])
def test_a_sine_changes_its_sign_with_k_and_keeps_its_digits(half):
    true = near_resonance(exact=True).to_sympy().coeff(I1 * sympy.sqrt(I2) * sympy.sin(2 * phi1 - phi2))
    assert near_resonance(exact=True).coefficient([1, half, 0], [-2, 1, 0], "sin") == -true != 0
    for sign in (1, -1):
        ours = near_resonance().coefficient([1, half, 0], [2 * sign, -sign, 0], "sin")
        assert isinstance(ours, mpmath.mpf) and abs(sympy.Float(ours, 50) - sign * true.evalf(50)) < 1e-37


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([(1, "1/2", 0)], "I2, its entry of k must be ±1"),
        ([(1, 0, 0), (4, 0, 0)], "must be ±2 or 0"),
        ([("1/3", 0, 0)], "whole numbers or halves"),
        ([(-1, 0, 0)], "at least 0"),
        ([(2, "1/2", 0), (2, -1, 0)], "degree 5, and the normal form stops at 4"),
        ([(1, 0, 0), (2, 0)], "k must have 3 values"),
        ([(1, 0, 0), (0.5, 0, 0)], "entry of k must be a whole number"),
        ([(1, 0, 0), None, "sin"], "needs a k"),
        ([(1, 0, 0), None, "tan"], "kind must be"),
    ],
)
def test_an_impossible_term_is_refused(arguments, message):
    with pytest.raises(st.InputError, match=message):
        near_resonance().coefficient(*arguments)


def test_a_lattice_has_the_coefficients_that_are_found_by_hand():
    def ours(system, powers):
        return st.birkhoff(system, 4, exact=True).coefficient(powers, in_frequencies=True)

    # The quartic energy of a mode's sine wave, averaged over the phase.
    assert ours(st.FPUChain(7, beta=beta), [1, 1, 0, 0, 0, 0]) == 3 * beta * omega1 * omega2 / 14
    stiff = st.Lattice(4, k * d**2 / 2 + beta * d**4 / 4, masses=m, stretch=d)
    assert ours(stiff, [2, 0, 0]) == 9 * beta * omega1**2 / (64 * k**2)
    pinned = st.Lattice(4, k * d**2 / 2, x**2 / 2 + beta * x**4 / 4, stretch=d, displacement=x)
    assert ours(pinned, [1, 1, 0]) == 3 * beta / (8 * omega1 * omega2)


@pytest.mark.parametrize(
    ("system", "degree", "resonances"),
    [
        (st.FPUChain(4, alpha, beta), 6, ()),
        (st.FPUChain(5, alpha), 4, [(1, 1, -1, 0)]),
        (st.Lattice(3, k * d**2 / 2 + alpha * d**3, masses=m, ends="periodic", stretch=d), 6, ()),
        (st.Lattice(3, sympy.exp(d) - d, masses=[1, 2]), 4, [(2, -1)]),
        (st.Lattice(3, k * d**2 + beta * d**4, x**2 + x**3, stretch=d), 4, [(2, -1)]),
    ],
)
def test_the_values_of_the_frequencies_give_the_form_back(system, degree, resonances):
    form = st.birkhoff(system, degree, exact=True, resonances=resonances)
    ours, true = form.to_sympy(in_frequencies=True), form.to_sympy()
    point = {s: sympy.Float(j + 2, 40) / 7 for j, s in enumerate(sorted(true.free_symbols, key=str))}
    assert ours.has(omega1, omega2)
    assert abs((ours.xreplace(form.linear_frequencies) - true).xreplace(point).evalf(40)) < 1e-30


def test_only_an_exact_form_of_a_lattice_is_written_in_frequencies():
    for system, exact, message in [
        (BETA, False, "exact=True"),
        (PENDULUM, True, "FPUChain or a Lattice"),
        (st.FPUChain(2, beta=omega1), True, "omega1 of the lattice"),
    ]:
        with pytest.raises(st.InputError, match=message):
            st.birkhoff(system, 4, exact=exact).to_sympy(in_frequencies=True)
