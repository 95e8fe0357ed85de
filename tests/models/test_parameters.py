"""A system with values for its parameters is the system that was typed with them."""

import pickle

import mpmath
import pytest
import sympy
from sympy import Rational, cos, pi, sqrt

import symtori as st
from tests.common import distance

a, b, c, d, t, x, y, p, py = sympy.symbols("a b c d t x y p py")
w = sympy.Symbol("w", positive=True)
SYSTEMS = {
    "system": lambda put: st.System(put(p**2 + x**2 + a * (x**2 + b * x**3) + sqrt(a) * x**4), [x], [p]),
    "equilibrium": lambda put: st.System(put(p**2 + (x - a) ** 2 + b * p**4), [x], [p], ([put(a)], [0])),
    "forced": lambda put: st.System(
        put(p**2 + (1 + b * cos(a * t)) * x**2), [x], [p], time=t, period=put(2 * pi / a)
    ),
    "lattice": lambda put: st.Lattice(
        4, put(d**2 + b * d**4), put(x**2 + a * x**4), [1, put(a)], "periodic", stretch=d, displacement=x
    ),
    "chain": lambda put: st.FPUChain(4, put(a * (b + 1)), put(b)),
}


@pytest.mark.parametrize("values", [{a: "1/2", b: 0}, {a: 0.25}, {a: b, b: w**2}], ids=str)
@pytest.mark.parametrize("kind", SYSTEMS)
def test_it_is_the_typed_system_in_a_file_and_a_pickle_too(kind, values, tmp_path):
    general, images = SYSTEMS[kind](lambda term: term), {k: sympy.sympify(v) for k, v in values.items()}
    typed = SYSTEMS[kind](lambda term: term.xreplace(images))
    st.save(general, tmp_path / "general.json")
    st.save(typed, tmp_path / "typed.json")
    for name, start in [("built", general), ("loaded", st.load(tmp_path / "general.json"))]:
        system = pickle.loads(pickle.dumps(start.subs(values)))
        st.save(system, path := tmp_path / f"{name}.json")
        assert system == typed
        assert path.read_text() == (tmp_path / "typed.json").read_text()


def test_a_long_float_brings_its_rounding():
    general = st.System((p**2 + py**2 + a * x**2 + b * y**2) / 2 + x**3 * y, [x, y], [p, py])
    with pytest.raises(st.ResonanceError, match="rounding"):
        st.birkhoff(general.subs({a: 0.1**2, b: 0.3**2}), degree=4)


@pytest.mark.parametrize(("value", "near"), [(c, {c: 3}), (2 * c + 1, {c: 1}), (c**2, {}), (5, {})])
def test_near_follows_the_parameter(value, near):
    general = st.System(p**2 + a * x**2, [x], [p], near={a: 3})
    assert general.subs(a, value) == st.System(p**2 + value * x**2, [x], [p], near=near)


def test_special_functions_get_their_values():
    general = st.System((p**2 + sympy.besselj(0, a) * x**2) / 2 + sympy.elliptic_k(a) * x**4, [x], [p])
    with mpmath.workprec(200):
        third = mpmath.mpf(1) / 3
        expected = 3 * mpmath.ellipk(third) / (2 * mpmath.besselj(0, third))
    exact = st.birkhoff(general, 4, exact=True).normal_form.block(4).subs(a, "1/3")
    assert distance(exact.evaluate(xi=[1], eta=[1]), expected) < 1e-36
    assert distance(st.birkhoff(general.subs(a, Rational(1, 3)), 4).coefficient((2,)), expected) < 1e-36


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({c: 1}, "c is no parameter of the system, which has a, b, w"),
        ({x: 1}, "x is no parameter"),
        ({a: 1 + p}, "holds p, a variable"),
        ({w: 0}, "w is declared positive=True"),
        ({sympy.Symbol("w"): 1}, "two different symbols"),
        ({a: -1}, r"sqrt\(a\) has no finite real value"),
        ({a: b}, "cannot take a = b"),
        ({a: (b + 1) ** 2 - b**2 - b - 1}, "no finite real value"),
        ({a: (1 + sqrt(2)) ** 2, b: 3 + sqrt(8)}, "no finite real value"),
        ([(a, 1), (a, 2)], "two values for a"),
        ({a: "b"}, "must be a finite real number"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(st.InputError, match=message):
        st.System(p**2 + (sqrt(a) + w / (a - b)) * x**2, [x], [p]).subs(values)


@pytest.mark.parametrize(
    ("kind", "value", "message"),
    [
        ("lattice", -1, "masses must be positive"),
        ("lattice", d, "holds d, a variable"),
        ("chain", sympy.Symbol("x1"), "a variable of the chain"),
        ("forced", -1, "period must be positive"),
        ("forced", t, "holds t, a variable"),
    ],
)
def test_the_result_is_checked_as_a_typed_one(kind, value, message):
    with pytest.raises(st.InputError, match=message):
        SYSTEMS[kind](lambda term: term).subs(a, value)
