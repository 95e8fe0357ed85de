"""Classical perturbation theory, against quadratures, Birkhoff forms and the tori of Newton's method."""

import pickle

import mpmath
import pytest
import sympy
from sympy import Rational, cos, log, sin, sqrt

import symtori as st
from tests.common import distance

x, px, y, py, q, J, t, T, eps, a, b = sympy.symbols("x px y py q J t T epsilon a b")
I1, I2, J1 = sympy.symbols("I1 I2 J1")
OSCILLATOR = (x**2 + px**2) / 2
TWO_WAVES = J**2 / 2 + eps * (cos(q) + cos(q - t))
MATHIEU = px**2 / 2 + (a - 2 * eps * cos(2 * t)) * x**2 / 2


def rotor(expression, **options):
    return st.Series.from_sympy(expression, angles=[(q, J)], small=eps, **options)


def forced(expression, oscillators=(), angles=(), **options):
    return st.Series.from_sympy(expression + T, oscillators, [*angles, (t, T)], small=eps, **options)


def mixed(expression, **options):
    return st.Series.from_sympy(expression, [(x, px)], [(q, J)], small=eps, **options)


def test_the_rotor_and_the_cubic_oscillator_have_their_textbook_series():
    form = st.normalize(rotor(J**2 / 2 + eps * cos(q)), steps=6).normal_form
    assert form == J**2 / 2 + eps**2 / (4 * J**2) + 5 * eps**4 / (64 * J**6) + 9 * eps**6 / (128 * J**10)
    cubic = rotor(J + eps * (2 * J) ** Rational(3, 2) * sin(q) ** 3, steps=2)
    assert st.normalize(cubic).normal_form == J - 15 * eps**2 * J**2 / 4


@pytest.mark.parametrize(
    ("Z", "size"),
    [
        (J**2 / 2, 1),
        (-1 / (2 * J**2), 1 / J**2),
        (sqrt(1 + J**2), sqrt(J)),
        (J ** Rational(4, 3), (1 + J) ** Rational(1, 3)),
        (J * log(J), sin(J)),
    ],
    ids=str,
)
def test_the_normal_form_is_the_energy_at_the_action_integral(Z, size):
    H, small = Z + eps * size * (cos(q) + sin(2 * q) / 3), Rational(1, 10**5)
    form = st.normalize(rotor(H), steps=4).normal_form.subs(eps, small)
    with mpmath.workdps(45):
        energy, function = form.evaluate([2], [0]), sympy.lambdify((q, J), H.subs(eps, small), "mpmath")
        angles = (2 * mpmath.pi * k / 32 for k in range(32))
        action = sum(mpmath.findroot(lambda p: function(Q, p) - energy, 2) for Q in angles) / 32  # noqa: B023
        assert abs(action - 2) < 1e-23


def test_an_undefined_integrable_part_gives_the_textbook_formula():
    h, V = (sympy.Function(name)(J) for name in "hV")
    second = st.normalize(rotor(h + eps * V * cos(q)), steps=2).normal_form.coefficient(eps**2)
    assert sympy.simplify(second + (V**2 / h.diff(J)).diff(J) / 4) == 0


def test_two_waves_have_the_frequency_of_their_torus():
    H = forced(TWO_WAVES, angles=[(q, J)])
    assert st.normalize(H).divisors == (J, J - 1)
    values = {J: Rational(1618, 1000), eps: Rational(1, 1000)}
    system = st.System(TWO_WAVES.subs(eps, values[eps]), [], [], angles=[(q, J)], time=t, period=2 * sympy.pi)
    true = st.invariant_torus(system, [values[J]], precision=80).frequencies[0]
    errors = [distance(st.normalize(H, steps=s).to_sympy().diff(J).subs(values).n(30), true) for s in (4, 6)]
    assert errors[1] < 1e-20 < 1e-17 < errors[0]


def test_mathieus_exponent_is_that_of_the_torus():
    exponent = st.normalize(forced(MATHIEU, [(x, px)]), steps=6).to_sympy().diff(J1)
    assert exponent.coeff(eps, 2) == -1 / (4 * sqrt(a) * (a - 1))
    values = {a: Rational(1, 3), eps: Rational(1, 1000)}
    system = st.System(MATHIEU.subs(values), [x], [px], time=t, period=sympy.pi)
    (true,) = st.elliptic_torus(system, [], method="newton", precision=100).transverse_frequencies
    assert distance(exponent.subs(values).n(40), true) < 1e-22


def test_mathieus_first_tongue_is_a_resonance():
    H = forced(MATHIEU.subs(a, 1), [(x, px)])
    with pytest.raises(st.ResonanceError, match=r"x\*\*2\*cos\(2\*t\).*resonances=\[\(1, -1\)\]"):
        st.normalize(H)
    kept = st.normalize(H, resonances=[(1, -1)]).to_sympy()
    assert kept == T + J1 + eps * J1 * cos(2 * sympy.Symbol("phi1") - 2 * t) / 2


@pytest.mark.parametrize("precision", [None, 53, 128])
def test_birkhoffs_form_comes_from_any_masses_and_springs(precision):
    expression = px**2 / 3 + 5 * x**2 / 7 - 2 * py**2 - y**2 + x**2 * y + x * px * py**2 + x**3 / 5
    H = st.Series.from_sympy(expression, [(x, px), (y, py)], precision=precision)
    ours = st.normalize(H, 6).to_sympy()
    theirs = st.birkhoff(st.System(expression, [x, y], [px, py]), 6).to_sympy()
    point = {I1: Rational(1, 2), I2: Rational(1, 3), sympy.Symbol("phi1"): 1, sympy.Symbol("phi2"): 2}
    assert abs((ours - theirs).subs(point).n(50)) < (1e-12 if precision == 53 else 1e-35)


@pytest.mark.parametrize("Z", [a * x**2 + b * px**2 + J**3, (1 + J**2) * x**2 + px**2 / J + 1 / J], ids=str)
def test_the_homological_equation_holds_in_sympy(Z):
    f = x * px**2 + (x**2 + J * px) * cos(q)
    chi, rest = st.solve_homological(mixed(Z), mixed(f, degree=3))
    bracket = sum(
        Z.diff(u) * chi.to_sympy().diff(v) - Z.diff(v) * chi.to_sympy().diff(u) for u, v in [(x, px), (q, J)]
    )
    defect = (bracket + f - rest.to_sympy()).subs({a: 3, b: 5, J: Rational(2, 7)})
    assert all(sum(powers) > 3 for powers, c in sympy.Poly(sympy.expand(defect), x, px).terms() if c != 0)


CASES = {
    "rotor": lambda: (rotor(J**2 / 2 + eps * sqrt(J) * cos(q)), {"steps": 3}),
    "resonant": lambda: (forced(TWO_WAVES, angles=[(q, J)]), {"steps": 3, "resonances": [(1, -1)]}),
    "pendulum": lambda: (st.Series.from_sympy(px**2 - cos(x) + x**3, [(x, px)], degree=5), {}),
    "forced": lambda: (
        forced(px**2 / 2 + x**2 + x**3 + eps * x * cos(t), [(x, px)]),
        {"degree": 3, "steps": 2},
    ),
    "cut": lambda: (mixed(J**2 / 2 + px**2 / 2 - cos(x) + eps * x * cos(q), degree=4), {"steps": 2}),
    "numerical": lambda: (
        mixed(J + J**2 + px**2 + x**2 + eps * x * cos(q), precision=128, degree=4, steps=2),
        {},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_maps_are_canonical_and_inverse_and_take_h_to_its_form(name, tmp_path):
    H, options = CASES[name]()
    result = st.normalize(H, **options)
    assert result.transform(H).chop().blocks() == result.normal_form.blocks()
    assert not (result.transform(H) - result.normal_form).chop()
    assert not (result.inverse(result.normal_form) - H).chop()
    by_hand = H
    for chi in result.generators:
        by_hand = st.lie_series(chi, by_hand)
    assert not (by_hand - result.normal_form).chop()
    coordinate, momentum = (x, px) if x in H.variables else (q, J)
    new, conjugate = result.transform(coordinate), result.transform(momentum)
    bracket = st.poisson_bracket(new, conjugate) + (conjugate.diff(J) if coordinate == q else 0)
    assert (
        len(conjugate) > 1 and not (bracket - 1).chop() and not (result.inverse(conjugate) - momentum).chop()
    )
    st.save(result, tmp_path / "result.symtori")
    for copy in (st.load(tmp_path / "result.symtori"), pickle.loads(pickle.dumps(result))):
        assert repr(copy) == repr(result) and repr(copy.transform(momentum).chop()) == repr(conjugate.chop())


def test_a_longer_run_changes_no_term_that_was_shown():
    expression = J + px**2 / 2 + 2 * (1 - cos(x)) + eps * sin(x - q) * (1 + J)
    short, long = (st.normalize(mixed(expression, degree=d, steps=s)) for d, s in [(4, 2), (7, 2)])
    for f in (lambda r: r.normal_form, lambda r: r.transform(x), lambda r: r.inverse(q)):
        assert f(short) and not f(short) - f(long) and len(f(long)) > len(f(short))


def test_the_steps_by_hand_give_the_same():
    H = rotor(J**2 / 2 + eps * cos(q), steps=4)
    result, Z = st.normalize(H), H.block(s=0)
    assert H.subs({q: result.transform(q), J: result.transform(J)}) == result.normal_form
    for s, theirs in enumerate(result.generators, 1):
        chi, _ = st.solve_homological(Z, H.block(s=s))
        H = st.lie_series(chi, H)
        assert chi == theirs
    assert result.normal_form == H


def test_actions_in_coefficients_are_the_same_functions():
    f, g = mixed(J**2 * cos(q) + x), mixed(J**3 * cos(q) + J * x) / J
    assert f == g and hash(f) == hash(g) and g.diff(J) == 2 * J * cos(q)
    assert st.poisson_bracket(g, mixed(px * sin(q) * J)) == st.poisson_bracket(f, px * sin(q) * J)
    assert distance(g.evaluate([[2], [3]], [1], [0], [5]), f.evaluate([[2], [3]], [1], [0], [5])) < 1e-35
    assert st.Series.from_sympy(mixed(1 / (1 - J)), angles=[(q, J)], degree=4) == 1 + J + J**2
    cut = rotor(cos(eps) / (1 - J), steps=1)
    assert repr(rotor(cut, degree=2)) == "1\n+ J + O(degree 3, epsilon**2)"


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: st.normalize(rotor(J**2 / 2 + a * cos(q))), st.InputError, r"a\*cos\(q\) has no small part"),
        (lambda: st.normalize(mixed(J + OSCILLATOR + x)), st.InputError, "term x has no small part"),
        (lambda: st.normalize(mixed(J + OSCILLATOR + eps * x * cos(q))), st.ResonanceError, r"x\*cos\(q\)"),
        (lambda: st.normalize(mixed(J + px**2 - x**2)), st.NotEllipticError, r"px\*\*2 - x\*\*2 make no"),
        (lambda: st.normalize(mixed(J + px**2, precision=53)), st.NotEllipticError, "neither may be zero"),
        (lambda: st.normalize(mixed(px**2 - cos(x), degree=4), 6), st.InputError, "Raise degree="),
        (lambda: st.normalize(rotor(J + sin(eps), steps=2), steps=3), st.InputError, "Raise steps="),
        (lambda: st.normalize(st.Series.from_sympy(x, [(x, px)]), steps=3), st.InputError, "small="),
        (lambda: st.normalize(J), st.InputError, "must be a Series"),
        (lambda: st.solve_homological(mixed(J1 + J1**2), x), st.InputError, "give f a degree"),
        (lambda: st.solve_homological(rotor(1 / J + eps * J), cos(q)), st.InputError, r"J\*epsilon"),
        (lambda: rotor(cos(q) / (J - 1)).subs(J, 1), st.ResonanceError, "divisor J - 1 vanishes"),
        (lambda: rotor(1 / J).block(2), st.InputError, r"block\(s="),
        (lambda: rotor(1 / J).evaluate([0], [0]), st.InputError, "no finite real value"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_large_constant_hides_no_stretch():
    Z = st.Series.from_sympy(10**20 + px**2 + 4 * x**2, [(x, px)], precision=53)
    assert st.solve_homological(Z, x)[0].coefficient(px) == pytest.approx(-1 / 8, rel=1e-14)


def test_a_stretch_that_costs_digits_is_announced():
    Z = st.Series.from_sympy(px**2 + 10**4 * x**2, [(x, px)], precision=53)
    with pytest.warns(st.ConvergenceWarning, match="digits are lost"):
        st.solve_homological(Z, x**6)
