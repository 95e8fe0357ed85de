"""Exact series of tori, against closed forms, reference orbits, numerical tori and Birkhoff forms."""

import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy

import symtori as st
from tests.common import ALPHA, chain_of, distance, henon_heiles, irreversible, reference

alpha, beta = sympy.symbols("alpha beta", positive=True)


def at(series, expressions, actions):
    values = dict(zip(series.actions, map(sympy.Rational, actions), strict=True))
    return [expression.xreplace(values).evalf(50) for expression in expressions]


@pytest.mark.parametrize("N", [4, 5, 7, 8])
def test_first_correction_of_the_beta_chain(N):
    series, nu = st.torus_series(st.FPUChain(N, beta=beta), order=2), 2 * sympy.sin(sympy.pi / (2 * N))
    polynomial = sympy.Poly(series.frequencies[0], series.actions[0], beta)
    assert polynomial.monoms() == [(1, 1), (0, 0)]
    assert (
        distance([c.evalf(60) for c in polynomial.coeffs()], [(9 * nu**2 / (8 * N)).evalf(60), nu.evalf(60)])
        < 1e-55
    )
    assert sympy.expand(series.energy.diff(series.actions[0]) - series.frequencies[0]) == 0


@pytest.mark.parametrize("N", [4, 8])
def test_each_order_gains_a_power_of_the_action_against_the_true_orbit(N):
    (row,) = reference("periodic_orbits", N=N, action="1/100")
    errors = []
    for order in (1, 2, 3, 4):
        series = st.torus_series(chain_of(row), order=order)
        errors.append(distance(at(series, series.frequencies, ["1/100"]), row["frequency"]))
    assert all(later < earlier / 20 for earlier, later in itertools.pairwise(errors))


@pytest.mark.parametrize(
    ("system", "modes"), [(ALPHA, [1]), (ALPHA, [3]), (ALPHA, [1, 3]), (irreversible(), [2])]
)
def test_error_against_numerical_tori_falls_with_the_order(system, modes):
    series, errors = st.torus_series(system, modes, order=3), []
    for action in ("1/10000", "1/100000"):
        actions = [action] * len(modes)
        torus = st.elliptic_torus(system, actions, modes, steps=8, degree=8)
        names = ("frequencies", "transverse_frequencies")
        errors.append(
            [distance(at(series, getattr(series, name), actions), getattr(torus, name)) for name in names]
        )
        errors[-1].append(distance(at(series, [series.energy], actions), torus.energy))
    assert np.log10(np.divide(*errors)) == pytest.approx([3, 3, 4], abs=0.02)


def test_series_is_the_birkhoff_form_on_one_axis():
    chain = st.FPUChain(4, alpha, beta)
    series, form = st.torus_series(chain, order=4), st.birkhoff(chain, 8, exact=True)
    expected = form.frequencies([series.actions[0], 0, 0])
    for ours, theirs in zip([*series.frequencies, *series.transverse_frequencies], expected, strict=True):
        assert sympy.expand(ours - theirs) == 0
    assert pickle.loads(pickle.dumps(series)).energy == series.energy
    assert len(repr(series)) < 2000


def test_first_generating_function_solves_its_equation():
    chain = st.FPUChain(3, beta=beta)
    series = st.torus_series(chain, order=2)
    H = st.initial_hamiltonian(chain, series.actions, exact=True)
    left = (st.poisson_bracket(H.block(2, 0), series.steps[1].chi0) + H.block(0)).to_sympy()
    assert [step.number for step in series.steps] == [1, 2] and len(series.steps[1].chi0) == 2
    assert sympy.expand(left - series.energy) == 0


def test_a_resonant_torus_has_no_series():
    with pytest.raises(st.ResonanceError, match="no power series of order 2"):
        st.torus_series(henon_heiles(), order=3)


def test_actions_and_angles_are_the_symbols_that_users_type(tmp_path):
    I1, phi1 = sympy.symbols("I1 phi1")
    chain = st.FPUChain(2, beta=beta)
    fresh = st.torus_series(chain, order=3)
    st.save(fresh, tmp_path / "series.json")
    frozen = Path(__file__).parents[2] / "storage"
    for series in (
        fresh,
        *map(st.load, [tmp_path / "series.json", frozen / "version1/torus_series.symtori"]),
    ):
        shown = [series.energy, series.to_sympy(), *series.orbit[0], series.steps[1].chi0.to_sympy()]
        assert (series.actions, series.angles) == ((I1,), (phi1,))
        assert {s for each in shown for s in each.free_symbols if s.name in ("I1", "phi1")} == {I1, phi1}
        assert sympy.expand(series.energy - st.birkhoff(chain, 6, exact=True).to_sympy()) == 0
    assert fresh.steps[1].chi0.norm() == 9 * sympy.sqrt(2) * I1**2 * abs(beta) / 64
    assert I1 in st.load(frozen / "records/series_step.symtori").chi0.to_sympy().free_symbols
    with pytest.raises(st.InputError, match="two different symbols have the name I1"):
        fresh.steps[1].chi0.subs({sympy.Symbol("I1", positive=True): 1})
