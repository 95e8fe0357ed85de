"""Functions that are not elementary, as parameters. SymEngine kills the process where it cannot build one."""

import pickle
from itertools import cycle

import mpmath
import pytest
import sympy
from sympy import Mod, Piecewise, besselj, cos, cosh, factorial, gamma, sqrt, zeta

import symtori as st

a, b, x, px = sympy.symbols("a b x px")
f, g = sympy.symbols("f g", cls=sympy.Function)


def series(expression):
    return st.Series.from_sympy(expression, [(x, px)])


@pytest.mark.parametrize("values", [{a: 2}, {a: b}, {a: b, b: a}, {a: 10**12, b: 3}], ids=str)
@pytest.mark.parametrize(
    "coefficient",
    [f(a), f(a, b), f(g(a) + 1), cosh(f(a)), 1 / f(a), sqrt(f(a)), sympy.Function("gamma")(a), Mod(a, b)],
    ids=str,
)
def test_substitution_reaches_the_arguments_of_a_function(coefficient, values):
    assert series(coefficient * x).subs(values).to_sympy() == x * coefficient.subs(values, simultaneous=True)


def test_a_normal_form_keeps_an_undefined_coupling():
    """The mean of x^4 is 3 I^2 / 2."""
    form = st.birkhoff(st.System((px**2 + x**2) / 2 + f(a) * x**4, [x], [px]), 4, exact=True)
    quartic = form.normal_form.block(4).subs({a: 2}).to_sympy(action_angle=True)
    assert quartic == 3 * f(2) * sympy.Symbol("I1") ** 2 / 2


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: series(Mod(a, b) * x).subs({b: 0}), st.InputError, "no finite real value"),
        (lambda: series(gamma(a) * x).subs({a: 10**12}), st.LimitError, r"gamma\(a\) gets the argument"),
        (lambda: series(factorial(a) * x).subs({a: 10**12}), st.LimitError, "past 1000"),
        (lambda: series(zeta(a) * x).subs({a: 10**9}), st.LimitError, "past 1000"),
        (lambda: series(f(a, b) * x).diff(a).subs({a: b}), st.InputError, "before you differentiate"),
        (lambda: series(besselj(a, b) * x).diff(a), st.InputError, r"besselj\(a, b\) by a is not known"),
        (lambda: st.Series.from_sympy(cos(Mod(a, 2)), angles=[(a, b)]), st.InputError, "is not known"),
        (
            lambda: st.poincare_section(st.System(px**2 + x**2, [x], [px]), [1], [0], section=Mod(x, 2)),
            st.InputError,
            r"Mod\(x, 2\) by x is not known",
        ),
    ],
)
def test_what_has_no_value_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("coefficient", [besselj(0, a), f(a, b), Piecewise((a, a > 0), (1, True))], ids=str)
def test_a_pickle_keeps_a_function_and_its_derivative(coefficient):
    original, slope = series(coefficient * x), series(coefficient * x).diff(a)
    assert pickle.loads(pickle.dumps(original)).diff(a) == slope == pickle.loads(pickle.dumps(slope))


SPECIAL = {
    besselj(0, a): lambda z: mpmath.besselj(0, z),
    besselj(a, 2): lambda z: mpmath.besselj(z, 2),
    sympy.bessely(sympy.S(1) / 4, 2 * a): lambda z: mpmath.bessely(0.25, 2 * z),
    1 / sympy.besseli(2, -a): lambda z: 1 / mpmath.besseli(2, z),
    sympy.elliptic_k(a): mpmath.ellipk,
    sympy.elliptic_e(a) + sympy.elliptic_f(1, a): lambda z: mpmath.ellipe(z) + mpmath.ellipf(1, z),
    cos(sympy.airyai(-a)): lambda z: mpmath.cos(mpmath.airyai(-z)),
    sympy.LambertW(-a / 4, -1): lambda z: mpmath.lambertw(-z / 4, -1).real,
    sympy.polygamma(1, -a): lambda z: mpmath.psi(1, -z),
    sympy.beta(a, -sympy.S(3) / 2): lambda z: mpmath.beta(z, -1.5),
}


@pytest.mark.parametrize(("coefficient", "value"), list(zip(SPECIAL, cycle([0.3, sqrt(2) / 2]))), ids=str)
def test_special_functions_and_their_slopes_have_the_values_of_mpmath(coefficient, value):
    exact, general = sympy.nsimplify(value), series(coefficient * x)
    typed = st.Series.from_sympy(coefficient.subs(a, exact) * x, [(x, px)], precision=128)
    cases = [(general.subs(a, b).subs(b, value), 0), (typed, 0)]
    cases += [] if coefficient == besselj(a, 2) else [(general.diff(a).subs(a, value), 1)]
    with mpmath.workprec(160):
        for found, order in cases:
            expected = mpmath.diff(SPECIAL[coefficient], mpmath.mpf(exact.evalf(60)), order)
            assert abs(found.evaluate(xi=[0], eta=[1]) / expected - 1) < 1e-36


def test_a_tiny_value_after_much_cancellation_is_no_zero():
    found = series(besselj(1000, a) * x).subs(a, 500 * sqrt(2)).evaluate(xi=[0], eta=[1])
    with mpmath.workprec(160):
        assert abs(found / mpmath.besselj(1000, 500 * mpmath.sqrt(2)) - 1) < 1e-36


@pytest.mark.parametrize(
    ("coefficient", "value"),
    [
        (sympy.elliptic_k(a), 1),
        (sympy.elliptic_k(a), 2),
        (sympy.bessely(0, a), 0),
        (sympy.besselk(0, a), -1),
        (besselj(sympy.S(1) / 3, a), -1),
        (zeta(2, a), 0),
        (sympy.gegenbauer(a, 2, 3), "1/2"),
        (1 / besselj(sympy.S.Half, a), sympy.pi),
    ],
    ids=str,
)
def test_poles_and_values_that_are_not_real_are_refused(coefficient, value):
    with pytest.raises((st.InputError, st.ResonanceError), match=r"no finite real value|vanishes"):
        series(coefficient * x).subs(a, value)
