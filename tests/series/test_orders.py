"""A series knows where it was cut, and no symbol passes in it for a constant."""

import pickle

import pytest
import sympy
from sympy import Rational, cos, exp, sin, sqrt

import symtori as st
from tests.common import henon_heiles

x, px, y, py, q, J, t, T, eps, a = sympy.symbols("x px y py q J t T epsilon a")
I1, phi1 = sympy.symbols("I1 phi1")
OSCILLATOR = (x**2 + px**2) / 2


def series(expression, **options):
    return st.Series.from_sympy(expression, [(x, px)], **options)


def mixed(expression, **options):
    return st.Series.from_sympy(expression, [(x, px)], [(q, J)], small=eps, **options)


def order_of(f):
    return repr(f)[repr(f).index("O(") :] if "O(" in repr(f) else None


def taylor(expression, symbol, order):
    return sympy.series(expression, symbol, 0, order + 1).removeO()


@pytest.mark.parametrize(
    ("f", "order"),
    [
        (lambda: series(cos(x), degree=4), "O(degree 5)"),
        (lambda: series(x**5 + px, degree=4), "O(degree 5)"),
        (lambda: series(x**4 + px, degree=4), None),
        (lambda: series((x + 1) ** 5 - x**5, degree=4), None),
        (lambda: series(cos(x), degree=4).truncated(), None),
        (lambda: series(cos(x), degree=4).block(4), None),
        (lambda: series(cos(x), degree=4) * x**2, "O(degree 7)"),
        (lambda: series(cos(x), degree=4).diff(x), "O(degree 4)"),
        (lambda: series(cos(x), degree=4) ** 0, None),
        (lambda: mixed(cos(eps * x), steps=2, degree=4), "O(epsilon**3)"),
        (lambda: mixed(J + eps * cos(x), steps=2, degree=4), "O(epsilon*degree 5)"),
        (lambda: mixed(x + eps * px, steps=0), "O(epsilon)"),
        (lambda: mixed(exp(eps * x), steps=2).subs(eps, 2), "O(order 3)"),
        (lambda: st.solve_homological(series(OSCILLATOR), series(sin(x), degree=3))[0], None),
        (lambda: st.lie_series(series(x**2 * px), x, degree=4), "O(degree 5)"),
        (lambda: st.lie_series(mixed(eps * px), x**3), None),
        (
            lambda: st.lie_series(mixed(eps * sin(q)), mixed(cos(J), degree=4), steps=1),
            "O(degree 5, epsilon*degree 3, epsilon**2)",
        ),
        (lambda: st.birkhoff(henon_heiles(), 3).transformation[0][0], "O(degree 3)"),
        (lambda: st.initial_hamiltonian(st.FPUChain(3, 1, 1), [1], degree=4), None),
    ],
)
def test_a_series_prints_where_it_was_cut(f, order, tmp_path):
    st.save(f := f(), tmp_path / "f.symtori")
    for copy in (f, pickle.loads(pickle.dumps(f)), st.load(tmp_path / "f.symtori")):
        assert order_of(copy) == order
        assert ("O\\left(" in copy._repr_latex_()) == bool(order)


@pytest.mark.parametrize("precision", [None, 53, 128])
def test_the_pendulum_shows_its_third_coefficient_only_if_that_is_known(precision):
    def normalized(degree):
        H = series(px**2 / 2 - cos(x), degree=degree, precision=precision)
        return st.lie_series(st.solve_homological(H.block(2), H.block(4))[0], H, degree=6).average()

    assert float(normalized(6).coefficient(I1**3)) == pytest.approx(-1 / 256, rel=1e-14)
    assert max(normalized(4).blocks()) == (4, 0)
    with pytest.raises(st.InputError, match=r"ends in O\(degree 5\). Raise degree="):
        normalized(4).coefficient(I1**3)


def test_steps_that_end_a_lie_series_leave_every_degree(tmp_path):
    H = series(OSCILLATOR + eps * x**4 / 4, small=eps, steps=2)
    chi, _ = st.solve_homological(H.block(2, 0), H.block(4, 1))
    assert st.lie_series(chi, H).average().coefficient(I1**3) == -17 * eps**2 / 64
    st.save(H.truncated(steps=0), tmp_path / "H.symtori")
    assert st.lie_series(series(eps * x**3, small=eps), st.load(tmp_path / "H.symtori")) == OSCILLATOR


@pytest.mark.parametrize(
    "expression",
    [
        (1 - cos(eps * x)) / eps**2,
        1 / eps**2 - cos(eps * x) / eps**2,
        sin(eps * x) / sin(eps),
        (exp(eps * x) - 1) ** 2 / (eps * (eps + eps**2)),
        exp(sin(eps * x) / eps - x),
        eps**3 / (1 - cos(eps)) * x,
    ],
    ids=str,
)
def test_poles_in_the_small_parameter_cancel(expression):
    assert series(expression, small=eps, steps=3) == sympy.expand(taylor(expression, eps, 3))


def test_functions_are_expanded_as_far_as_the_series_that_they_meet():
    f = series(exp(x), degree=5)
    assert f * cos(x) == taylor(exp(x) * cos(x), x, 5) and 1 / f == taylor(exp(-x), x, 5)
    assert f**60 == taylor(exp(60 * x), x, 5)
    assert f.subs({x: sin(x)}) == taylor(exp(sin(x)), x, 5) and f - exp(x) == 0
    assert series(x + sin(eps), small=eps, steps=2) / (1 - eps) == x + (x + 1) * (eps + eps**2)


@pytest.mark.parametrize("options", [{"exact": True}, {"precision": 53}, {"precision": 128}], ids=str)
def test_a_forms_transformation_takes_the_hamiltonian_to_the_form(options):
    expression = px**2 + (x - 1) ** 2 + (x - 1) ** 3 + py**2 / 2 + y**2 + (x - 1) * y**2
    form = st.birkhoff(st.System(expression, [x, y], [px, py], ([1, 0], [0, 0])), 3, **options)
    H = st.Series.from_sympy(expression, [(x, px), (y, py)])
    moved = H.subs(dict(zip((x, y, px, py), sum(form.transformation, ()), strict=True)))
    assert order_of(moved) == "O(degree 4)" and not (moved - form.normal_form).chop()


def test_a_series_in_the_place_of_an_angle_is_its_shift():
    expression = J**2 / 2 + (px**2 + x**2 / 5) / 2 + (1 + x) * cos(q) / 200
    system = st.System(expression, [x], [px], angles=[(q, J)])
    form = st.birkhoff(st.elliptic_torus(system, [1], degree=4, precision=53, method="newton"), 3)
    (shift, X), (action, momentum) = form.transformation
    # The shift depends on the angle at degree 0, so its cosine is no finite series.
    with pytest.raises(st.InputError, match="no Poisson series"):
        mixed(expression).subs({q: shift, x: X, J: action, px: momentum})
    chi = mixed(eps * J * sin(q), steps=3)
    assert mixed(cos(q)).subs(q, st.lie_series(chi, q)) == st.lie_series(chi, cos(q))


def test_bare_angles_in_brackets_and_lie_series():
    H = mixed(J**3 + x * J * cos(q))
    assert st.poisson_bracket(q, H) == H.diff(J) == -st.poisson_bracket(H, q)
    assert st.poisson_bracket(a * (q + x), H) == a * (H.diff(J) + H.diff(px))
    assert st.lie_series(eps * q, H) == H.subs(J, J - eps)
    # The flow of eps J sin q has tan(q/2) = exp(eps) tan(Q/2).
    flow = 2 * sympy.atan(exp(eps) * sympy.tan(q / 2))
    shift = st.lie_series(mixed(eps * J * sin(q)), q, steps=3)
    for s in (1, 2, 3):
        difference = (
            shift.coefficient(eps**s * sin(q)) * sin(q)
            + sum(shift.coefficient(eps**s * sin(k * q)) * sin(k * q) for k in (2, 3))
            - flow.diff(eps, s).subs(eps, 0) / sympy.factorial(s)
        )
        assert abs(difference.subs(q, Rational(7, 10)).evalf(30)) < 1e-25


def test_the_printed_action_and_phase_move_with_the_variables():
    f = series(x**4 + a * x**3 * px)
    printed = f.to_sympy(action_angle=True)
    assert f.average().diff(I1) == 3 * I1 and series(f.average().to_sympy(action_angle=True)) == f.average()
    assert sympy.expand(f.diff(phi1).to_sympy(action_angle=True) - printed.diff(phi1)) == 0
    g = f * I1
    assert sympy.expand(g.diff(I1).to_sympy(action_angle=True) - (printed * I1).diff(I1)) == 0


def test_a_parameter_may_keep_the_name_of_an_action():
    inertia = sympy.Symbol("I1", positive=True)
    assert series(inertia * x**2).diff(inertia) == x**2
    with pytest.warns(UserWarning, match="I1 is taken as a parameter"):
        assert series(px**2 / I1).subs(I1, 2) == px**2 / 2


def test_coefficients_of_single_terms():
    f = mixed(a * x**2 * cos(q) + eps**2 * x**2 * cos(q) + 3 * J * sin(2 * q) + 5)
    assert f.coefficient(x**2 * cos(q)) == a + eps**2 and f.coefficient(eps**2 * x**2 * cos(q)) == 1
    assert f.coefficient(J * sin(-2 * q)) == -3 and f.coefficient(1) == 5 and f.coefficient(x) == 0
    assert f.coefficient(sympy.Symbol("J1") * cos(q - 2 * phi1)) == -(a + eps**2) / 2
    g = mixed(a * cos(q) / J + sqrt(J) * cos(q))
    assert g.coefficient(cos(q)) == a / J + sqrt(J) and g.coefficient(cos(q) / J) == a
    numerical = series(x**2 / 3, precision=128).coefficient(x**2)
    assert numerical == series(x**2 / 3, precision=128).terms()[0].coefficient
    assert series(x / 4, precision=53).coefficient(x) == 0.25


CUT = series(cos(x), degree=4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CUT.block(6), r"block\(6.*O\(degree 5\). Raise degree="),
        (lambda: mixed(J + eps * cos(x), degree=4).block(6), "Raise degree="),
        (lambda: mixed(exp(eps * x), steps=2).block(3, 3), r"O\(epsilon\*\*3\). Raise steps="),
        (lambda: mixed(exp(eps * x), steps=2).block(s=3), "Raise steps="),
        (lambda: CUT.subs(x, x + 1), "a shift of the variables.*Raise degree="),
        (lambda: mixed(exp(eps * x), steps=2).subs(eps, eps + 1), "Raise steps="),
        (lambda: st.lie_series(series(px), CUT), "the shift that chi makes.*Raise degree="),
        (lambda: mixed(cos(J), degree=4) / J, "a quotient of an action.*Raise degree="),
        (lambda: mixed(exp(eps * x / a), steps=2).subs(a, eps), "the divisor a vanishes"),
        (lambda: series(x, steps=2), "small="),
        (lambda: st.lie_series(series(x**3), px, steps=2), "give degree=, or name one with small="),
        (lambda: series(x + 1 / eps, small=eps, steps=2), "term 1/epsilon .*pole"),
        (lambda: series(x + eps, small=eps) / eps, "term x gets a pole"),
        (lambda: series(x) * cos(x), "give degree="),
        (lambda: CUT / x, "divided by x"),
        (lambda: CUT.diff(I1), r"by I1 of the term -x\*\*2/2"),
        (lambda: CUT * cos(phi1), "phi1 is the phase of an oscillator"),
        (lambda: CUT.subs(I1, 1), "must be a parameter or one of the variables"),
        (lambda: st.Series.from_sympy(sympy.Function("f")(t), angles=[(t, T)]), r"f\(t\) depends on t"),
        (lambda: series(sympy.Function("f")(t) * x).diff(t), r"f\(t\) depends on t"),
        (lambda: series(sympy.IndexedBase("k")[eps] * x, small=eps), "depends on epsilon"),
        (lambda: CUT.coefficient(x + px), "no single term"),
        (lambda: CUT.coefficient(a * x), "no single term"),
        (lambda: mixed(x).coefficient(cos(q) ** 2), "no single term"),
        (lambda: mixed(x / (J - 1)).coefficient(J * x), "no sum of powers"),
        (lambda: series(x * px).subs(x, st.Series.from_sympy(y, [(y, py)])), "px needs one too"),
        (lambda: st.lie_series(q + eps * x, mixed(J)), "bare angle beside"),
    ],
)
def test_what_is_not_known_is_refused(call, message):
    with pytest.raises((st.InputError, st.ResonanceError), match=message):
        call()
