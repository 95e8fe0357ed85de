"""Functions that are not elementary, as parameters. SymEngine kills the process where it cannot build one."""

import pickle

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
