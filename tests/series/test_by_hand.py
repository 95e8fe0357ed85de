"""Series made from expressions, against SymPy's own algebra."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import symengine as se
import sympy
from sympy import Rational, cos, sin, sqrt

import symtori as st
from tests.common import distance, henon_heiles, irreversible

x, px, y, py, q, p = sympy.symbols("x px y py q p", real=True)
a, b, w1, w2, eps = sympy.symbols("a b omega1 omega2 epsilon", positive=True)
eta1, xi1, I1 = sympy.symbols("eta1 xi1 I1")
PLANE, MIXED = {"oscillators": [(x, px), (y, py)]}, {"oscillators": [(x, px)], "angles": [(q, p)]}
F = sqrt(2) * p * x * sin(2 * q + 1) + px**3 * cos(q) ** 2 / 3 + p**2 - 5 * x * px + 7
POINT = {x: Rational(1, 3), px: Rational(-2, 7), q: Rational(5, 4), p: Rational(3, 5)}

every_precision = pytest.mark.parametrize("precision", [None, 53, 128, 300])


def plane(expression, **options):
    return st.Series.from_sympy(expression, **PLANE, **options)


def mixed(expression, **options):
    return st.Series.from_sympy(expression, **MIXED, **options)


def assert_same(series, expression, precision=None):
    difference = (
        sympy.sympify(series).xreplace({c: Rational(c) for c in sympy.sympify(series).atoms(sympy.Float)})
        - expression
    )
    assert abs(difference.xreplace(POINT).evalf(120, maxn=130)) < 2.0 ** (8 - (precision or 380))


@every_precision
def test_a_series_is_the_function_that_it_was_made_from(precision):
    f = mixed(F, precision=precision)
    assert f.variables == (q, x, p, px)
    assert_same(f, F, precision)
    assert_same(f**3 / 400, F**3 / 400, precision)
    for variable in f.variables:
        assert_same(f.diff(variable), F.diff(variable), precision)
    assert_same(f.diff(px, 2, q), F.diff(px, 2, q), precision)
    images = {x: x + 2 * px**2, q: sympy.pi / 3 - 2 * q, p: x * cos(q)}
    assert_same(f.subs(images), F.xreplace(images), precision)
    assert_same(f.subs(x, f) / 20, F.subs(x, F) / 20, precision)
    assert pickle.loads(pickle.dumps(f)) == f


@every_precision
def test_series_keep_their_symbols_in_a_file(precision, tmp_path):
    f = mixed(F + eps**2 * x, small=eps, precision=precision)
    st.save(f, tmp_path / "f.symtori")
    copy = st.load(tmp_path / "f.symtori")
    assert copy == f and copy.blocks() == f.blocks() and copy.to_sympy() == f.to_sympy()


def test_taylor_expansions_are_sympys():
    t, expression = sympy.Symbol("t"), sqrt(a + p) * cos(q + x) + sympy.exp(b * px) / (1 + x * sin(q))
    scaled = expression.xreplace({p: t**2 * p, x: t * x, px: t * px}).xreplace({a: 3, b: sqrt(5)})
    expected = sum(scaled.diff(t, n).subs(t, 0) / sympy.factorial(n) for n in range(5))
    assert_same(mixed(expression, degree=4).subs({a: 3, b: sqrt(5)}), expected)
    assert mixed(sin(q / 2) ** 2) == (1 - cos(q)) / 2


@every_precision
def test_powers_of_the_small_parameter_are_orders(precision):
    f = mixed(p + eps * cos(q) * x + eps**2 * p, small=eps, precision=precision)
    assert f.blocks() == [(1, 1), (2, 0), (2, 2)] and (eps * f).blocks() == [(1, 2), (2, 1), (2, 3)]
    assert f.block(2, 2) == eps**2 * p and (eps * f) / eps == f and f.truncated(steps=0) == p
    assert f.diff(eps) == cos(q) * x + 2 * eps * p
    number = f.subs({eps: "1/2"})
    assert number.blocks() == f.blocks() and number == 5 * p / 4 + cos(q) * x / 2
    inverse = mixed(p / (1 + eps * cos(q)), small=eps, steps=2, precision=precision)
    assert inverse == p * (1 - eps * cos(q) + eps**2 * cos(q) ** 2)


def test_exact_series_of_different_parameters_and_numbers_combine():
    f, g = plane(sqrt(2) * a * x + y / b), plane(sqrt(3) * px / a + sqrt(b) * py)
    assert st.poisson_bracket(f, g) == sqrt(6) + 1 / sqrt(b)
    assert f * sqrt(3) * sqrt(3) == 3 * f and f / (a + b) * (a + b) == f
    assert f.diff(b) == -y / b**2
    assert mixed(eps * x, small=eps) + mixed(eps * x + p / eps) == 2 * eps * x + p / eps


def test_equality_is_that_of_functions():
    f = mixed((x + cos(q)) ** 2)
    same = [mixed(x**2 + 2 * x * cos(q) + (1 + cos(2 * q)) / 2, precision=bits) for bits in (None, 53, 128)]
    same.append(mixed(x**2 + 2 * eps * x * cos(q) + cos(q) ** 2, small=eps).subs(eps, 1))
    assert {f, *same} == {f} and f != f + 1 and f != plane(x) and f != "f"
    assert f - f == 0 and hash(f - f) == 0 and hash(f * 0 + "1/3") == hash(Fraction(1, 3))
    swapped = st.Series.from_sympy(x * py**2, oscillators=[(y, py), (x, px)])
    assert swapped == plane(x * py**2) and st.poisson_bracket(plane(y), swapped) == 2 * x * py


def test_the_modes_of_a_chain_are_no_constants():
    with pytest.raises(st.InputError, match="X1 is a variable of the system"):
        sympy.Symbol("X1") * st.birkhoff(st.FPUChain(2, beta=1), 4, exact=True).normal_form


@pytest.mark.parametrize("options", [{"exact": True}, {"precision": 53}, {"precision": 128}], ids=str)
def test_own_variables_are_no_constants(options):
    system = st.System((px**2 + x**2) / 2 + x**4, [x], [px])
    H2, expected = st.birkhoff(system, 4, **options).normal_form.block(2), xi1 * (xi1**2 + eta1**2) / 2
    assert st.poisson_bracket(eta1 * H2, H2) == expected
    assert st.poisson_bracket(H2 + eta1, H2) == st.poisson_bracket(se.Symbol("eta1") + H2, H2) == xi1
    assert I1 * H2 == H2**2 and Rational(1, 2) * H2 == se.Rational(1, 2) * H2 == H2 / 2
    for operation, message in [
        (lambda: x * H2, "x is a variable of the system"),
        (lambda: H2 - px, "px is a variable of the system"),
        (lambda: H2 / (1 + xi1), "holds its variables"),
        (lambda: H2 * cos(sympy.Symbol("phi1")), "phase of an oscillator"),
        (lambda: H2 * sympy.Symbol("xi1", positive=True), "xi1"),
    ]:
        with pytest.raises(st.InputError, match=message):
            operation()


@pytest.mark.parametrize("options", [{"exact": True}, {"precision": 128}], ids=str)
def test_series_like_a_results_combine_with_it(options):
    H = st.initial_hamiltonian(irreversible(), ["1/3"], degree=3, **options)
    q1, _, p1, _ = H.variables
    expression = p1 * sin(q1) + eta1 * xi1**2 + xi1
    g, whole = st.Series.from_sympy(expression, like=H), H.to_sympy()
    assert not (st.Series.from_sympy(whole, like=H) - H).chop()
    expected = sum(
        whole.diff(u) * expression.diff(v) - whole.diff(v) * expression.diff(u)
        for u, v in [(q1, p1), (eta1, xi1)]
    )
    assert not (st.poisson_bracket(H, g) - expected).chop()


@pytest.mark.parametrize("precision", [53, 128])
def test_chop_drops_round_off_and_nothing_else(precision):
    f, tiny = mixed(F, precision=precision) / 10**60, Rational(1, 10**200)
    assert f.chop() == f and (f * sqrt(3) / 7 * sqrt(3) * 7 / 3 - f + tiny * x).chop().blocks() == [(1, 0)]
    assert not pickle.loads(pickle.dumps(f * sqrt(3) * sqrt(3) - 3 * f)).chop()
    assert mixed(x + px / 1024 + cos(q), precision=precision).chop(0.01) == x + cos(q)


def test_very_unequal_coefficients_each_keep_their_digits():
    small = mixed(x**2 + px**2 / (3 * 10**60) + x**70 / 3 + x**35 * px**35, precision=128).terms()
    assert (
        distance(
            [small[1].coefficient * 2**200, small[2].coefficient],
            [Rational(2**200, 3 * 10**60).evalf(50), Rational(1, 3).evalf(50)],
        )
        < 1e-15
    )
    assert len(small) == 4


@every_precision
def test_rows_of_points_give_what_each_gives_alone(precision):
    f, rows = mixed(F, precision=precision), np.array([[0.5], [0.25], [-2]])
    alone = [f.evaluate(row, [1], 2 * row, -row) for row in rows]
    assert distance(f.evaluate(rows, [1], 2 * rows, -rows), alone) < 1e-14
    assert distance(alone[2], F.xreplace({p: -2, q: 1, px: -4, x: 2}).evalf(100)) < 2.0 ** (
        9 - (precision or 128)
    )


def test_averages_are_integrals_over_the_angles():
    assert mixed(p * cos(q) ** 2 + x**2 + x * sin(q)).average() == p / 2 + (x**2 + px**2) / 2
    assert mixed(x * cos(q) + x**2).average([(0, 1)]) == x**2
    assert plane(x * y).average((1, -1)) == (x * y + px * py) / 2


def test_homological_equation_with_symbolic_frequencies():
    Z, f = plane(w1 * (x**2 + px**2) / 2 + w2 * (y**2 + py**2) / 2 + 3), plane(a * x**2 * y + x**2 * y**2)
    chi, rest = st.solve_homological(Z, f)
    A, B = Z.to_sympy(), chi.to_sympy()
    bracket = sum(A.diff(u) * B.diff(v) - A.diff(v) * B.diff(u) for u, v in PLANE["oscillators"])
    assert sympy.cancel(bracket + f.to_sympy() - rest.to_sympy()) == 0
    assert rest == f.average() == (x**2 + px**2) * (y**2 + py**2) / 4
    assert chi.subs({w1: 1, w2: sqrt(2)}) == st.solve_homological(Z.subs({w1: 1, w2: sqrt(2)}), f)[0]
    for values in ({w2: 2 * w1}, {w1: 0.1 * 3, w2: 0.6}, {w1: sqrt(2), w2: sqrt(8), a: 0}):
        with pytest.raises(st.ResonanceError, match=r"2\*omega1 - omega2.* vanishes, under the term"):
            chi.subs(values)


@every_precision
def test_a_resonance_is_named_with_its_term(precision):
    Z, f = (mixed(e, precision=precision) for e in (p + (x**2 + px**2), x * cos(2 * q) + px))
    with pytest.raises(st.ResonanceError, match=r"x\*cos\(2\*q\).*resonances=\[\(2, -1\)\]"):
        st.solve_homological(Z, f)
    chi, rest = st.solve_homological(Z, f, resonances=[(2, -1)])
    assert len(rest) == 2 and not (st.poisson_bracket(Z, chi) + f - rest).chop()


def test_lie_series_of_translations_end():
    assert st.lie_series(
        mixed(px + sin(q)), mixed(x**5 + p), degree=2, steps=0
    ) == 1 + 5 * x + 10 * x**2 + p - cos(q)


def test_a_series_prints_by_degree_with_factored_coefficients():
    f = plane(sympy.expand(a * (w1 - w2) ** 3) * x + y**3 / (4 * w1**2 - w2**2) + 2)
    assert repr(f).splitlines() == [
        "2",
        "+ a*x*(omega1 - omega2)**3",
        "+ y**3/((2*omega1 - omega2)*(2*omega1 + omega2))",
    ]
    assert f._repr_latex_().count(r"\\") == 2 and len(repr(plane((1 + x + y + px) ** 9))) < 1000
    assert len(repr(plane(x) / 10**5000)) > 5000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mixed(p**2 + q * p), r"term p\*q is no Poisson series in q, x, p, px.*periodic"),
        (lambda: mixed(1 + cos(q / 2)), r"term cos\(q/2\) .*periodic"),
        (lambda: mixed(x + cos(a * q)), r"term cos\(a\*q\) .*whole multiples"),
        (lambda: mixed(x + 1 / (2 + cos(q)), degree=4), r"term 1/\(cos\(q\) \+ 2\)"),
        (lambda: mixed(p + sin(x)), r"term sin\(x\) .*degree="),
        (lambda: mixed(x + sqrt(p) * cos(q), degree=4, precision=53), r"sqrt\(p\)\*cos\(q\) .*an exact"),
        (lambda: mixed(p + 1 / x, degree=4), "term 1/x"),
        (lambda: mixed((x + 2) ** 10**12), "degree="),
        (lambda: mixed(x + sin(eps), small=eps), r"term sin\(epsilon\) .*steps="),
        (lambda: mixed(a * x, precision=128), "symbol a has no value"),
        (lambda: mixed("x"), "must be"),
        (lambda: mixed(x, small=p), "must be a parameter"),
        (lambda: mixed(x) * sympy.Symbol("x"), "x"),
        (lambda: mixed(a * x) + mixed(sympy.Symbol("a") * x), "a"),
        (lambda: mixed(x) + plane(x + y**2), r"different variables.*term y\*\*2"),
        (lambda: mixed(x) * st.birkhoff(henon_heiles(), 3).normal_form, "different variables"),
        (lambda: mixed(x) ** -1, "at least 0"),
        (lambda: mixed(x * cos(q)).subs({q: q / 2}), "periodic"),
        (lambda: mixed(a * x).evaluate([0], [0], [0], [0]), "symbol a has no value"),
        (lambda: st.Series.from_sympy(x), "give the variables"),
        (lambda: st.Series.from_sympy(x, [(x, px), (y, px)]), "px is named twice"),
        (lambda: st.lie_series(mixed(px + x**3), mixed(x)), "term px of order 0"),
        (lambda: st.solve_homological(plane(x * y + x**2 + px**2), plane(x)), r"not diagonal.*x\*y"),
        (lambda: st.solve_homological(mixed(p + p**2 * cos(q)), x), r"not diagonal.*p\*\*2"),
        (lambda: st.solve_homological(mixed(p + cos(q), precision=53), mixed(x, precision=53)), r"cos\(q\)"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(st.InputError, match=message):
        call()


@pytest.mark.parametrize("call", [lambda: mixed(x + 2) ** 10**12, lambda: mixed(cos(10**9 * q))])
def test_what_is_too_large_is_refused(call):
    with pytest.raises(st.LimitError):
        call()


def test_one_operand_may_be_an_expression():
    u, v = sympy.symbols("u v")
    Z = st.Series.from_sympy((u**2 + v**2) / 2, oscillators=[(u, v)])
    assert st.poisson_bracket(u, Z) == v == -st.poisson_bracket(Z, u)
    chi, rest = st.solve_homological(Z, u**4)
    assert st.poisson_bracket(Z, chi) + u**4 == rest == 3 * Z**2 / 2
    assert st.lie_series(v**3 / 3, Z, degree=4) == Z.subs(u, u + v**2)
    with pytest.raises(st.InputError, match="f or g must be a Series"):
        st.poisson_bracket(u, v)
