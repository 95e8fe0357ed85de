"""One suite for every coefficient domain, at an equilibrium and about tori of one and two angles."""

import pickle
from functools import cache
from itertools import product

import flint
import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as some

import symtori as st
from tests.common import distance, irreversible

DOMAINS = {
    "double": {"precision": 53},
    "128": {"precision": 128},
    "300": {"precision": 300},
    "exact": {"exact": True},
}
TOLERANCES = {"double": 1e-12, "128": 1e-36, "300": 1e-87, "exact": 0}

every_space = pytest.mark.parametrize(("domain", "angles"), list(product(DOMAINS, range(3))))
seeded = settings(max_examples=4, deadline=None, derandomize=True, database=None)
weights = some.lists(some.sampled_from([-3, -1, 0, 1, 2]), min_size=5, max_size=5)


@cache
def pieces(domain, angles):
    """Five series with complex coefficients, none with a block (2, 0)."""
    if not angles:
        form = st.birkhoff(irreversible(), 5, **DOMAINS[domain])
        return *form.generators, form.normal_form.block(4), form.generators[0] * form.generators[0]
    H = st.initial_hamiltonian(irreversible(), ["1/3", "1/50"][:angles], degree=4, **DOMAINS[domain])
    return H.block(0, 1), H.block(1) + H.block(0, 2), H.block(2, 1), H.block(3) + H.block(2, 2), H.block(4)


def combination(domain, angles, factors):
    return sum(factor * piece for factor, piece in zip(factors, pieces(domain, angles), strict=True))


def assert_cancel(domain, *summands):
    total = sum(summands)
    if domain == "exact":
        assert len(total) == 0
    else:
        assert total.norm() <= TOLERANCES[domain] * sum(summand.norm() for summand in summands)


def value(expression):
    point = {
        "p1": "3/7",
        "p2": "1/9",
        "q1": "5/4",
        "q2": "2/3",
        "xi1": "1/3",
        "xi2": "4/5",
        "eta1": "6/7",
        "eta2": "1/2",
    }
    return expression.xreplace(
        {sympy.Symbol(name): sympy.Float(sympy.Rational(v), 120) for name, v in point.items()}
    ).evalf(110)


@every_space
def test_bracket_and_product_are_sympys(domain, angles):
    f, g = combination(domain, angles, [1, 2, -1, 1, 0]), combination(domain, angles, [2, -1, 3, 0, 0])
    F, G = f.to_sympy(), g.to_sympy()
    pairs = [sympy.symbols(f"{q}{j} {p}{j}") for q, p in (("q", "p"), ("eta", "xi")) for j in (1, 2)]
    bracket = sum(value(F.diff(q)) * value(G.diff(p)) - value(F.diff(p)) * value(G.diff(q)) for q, p in pairs)
    tolerance = 100 * TOLERANCES[domain] or 1e-100
    assert abs(bracket) > 1e-3
    assert abs(value(st.poisson_bracket(f, g).to_sympy()) / bracket - 1) < tolerance
    assert abs(value((f * g).to_sympy()) / (value(F) * value(G)) - 1) < tolerance


@every_space
@seeded
@given(weights, weights)
def test_bracket_is_antisymmetric(domain, angles, a, b):
    f, g = (combination(domain, angles, w) for w in (a, b))
    h = f + combination(domain, angles, [1, 1, 1, 0, 0])
    assert_cancel(domain, st.poisson_bracket(h, g), st.poisson_bracket(g, h), f * g, -(g * f))


@every_space
@seeded
@given(weights, weights, weights)
def test_bracket_obeys_jacobi(domain, angles, a, b, c):
    f, g, h = (
        combination(domain, angles, [*w[:4], 0]) + piece
        for w, piece in zip((a, b, c), pieces(domain, angles), strict=False)
    )
    B = st.poisson_bracket
    assert_cancel(domain, B(f, B(g, h)), B(g, B(h, f)), B(h, B(f, g)), f * g, -(f * g))


@every_space
@seeded
@given(weights, weights, weights)
def test_bracket_obeys_leibniz(domain, angles, a, b, c):
    f, g, h = (combination(domain, angles, [*w[:3], 0, 0]) for w in (a, b, c))
    B = st.poisson_bracket
    assert_cancel(domain, B(f * g, h), -f * B(g, h), -g * B(f, h), f * g, -(f * g))


@every_space
@seeded
@given(weights, weights)
def test_lie_series_is_undone_by_its_opposite(domain, angles, a, b):
    f = combination(domain, angles, a)
    chi = combination(domain, angles, [*b[:3], 0, 0]).block(3 if not angles else abs(b[3]) % 3) / 8
    moved = st.lie_series(chi, f, degree=6, steps=4)
    assert_cancel(domain, st.lie_series(-chi, moved, degree=6, steps=4), -f, moved, -moved)


@every_space
def test_lie_series_is_the_sum_of_powers_of_the_bracket(domain, angles):
    f, chi = (
        combination(domain, angles, [1, 0, 2, 1, 0]),
        combination(domain, angles, [1, 1, bool(angles) * 1, 0, 0]),
    )
    summed = st.lie_series(chi, f, degree=6, steps=3)
    total = term = f
    for n in range(1, 4):
        term = st.poisson_bracket(term, chi) / n
        term = sum((term.block(l, s) for l, s in term.blocks() if l <= 6 and s <= 3), 0 * f)
        total += term
    assert len(summed) > len(f)
    assert_cancel(domain, summed, -total)


@every_space
def test_series_survive_pickling(domain, angles):
    f = combination(domain, angles, [1, 2, 3, 4, 5])
    copy = pickle.loads(pickle.dumps(f))
    assert copy == f
    assert_cancel(domain, copy, -f)


@every_space
def test_terms_norm_and_sympy_say_the_same(domain, angles):
    f = combination(domain, angles, [1, 2, 3, 4, 0])
    total = 0
    for term in f.terms():
        phase = sum(k * sympy.Symbol(f"q{j}") for j, k in enumerate(term.k, 1))
        powers = [
            sympy.Symbol(f"{v}{j}") ** e
            for v in ("p", "xi", "eta")
            for j, e in enumerate(getattr(term, v), 1)
        ]
        total += sympy.Mul(term.coefficient, getattr(sympy, term.kind)(phase), *powers)
    assert len(f) == len(f.terms())
    assert float(value(total)) == pytest.approx(float(value(f.to_sympy())), rel=1e-12)
    assert float(f.norm()) == pytest.approx(
        sum(abs(float(term.coefficient)) for term in f.terms()), rel=1e-13
    )
    assert len(repr(f * f)) < 2000 and f._repr_latex_().startswith("$")


@pytest.mark.parametrize("angles", range(3))
@pytest.mark.parametrize("domain", ["double", "128", "300"])
def test_numerical_coefficients_are_the_exact_ones(domain, angles):
    ours, exact = (combination(name, angles, [1, 1, 1, 1, 1]).terms() for name in (domain, "exact"))
    assert [term[1:] for term in ours] == [term[1:] for term in exact]
    expected = [term.coefficient.evalf(120) for term in exact]
    assert distance([term.coefficient for term in ours], expected) < TOLERANCES[domain] * max(
        map(abs, expected)
    )


def test_results_ignore_and_keep_the_global_precision():
    expected = (pieces("128", 1)[0] * pieces("128", 1)[1]).terms()
    with mpmath.workprec(10), flint.ctx.workprec(12):
        H = st.initial_hamiltonian(irreversible(), ["1/3"], degree=4)
        assert (H.block(0, 1) * (H.block(1) + H.block(0, 2))).terms() == expected
        assert (mpmath.mp.prec, flint.ctx.prec) == (10, 12)


def test_mixed_precisions_give_the_lower_one():
    total = pieces("double", 1)[0] + pieces("300", 1)[0]
    assert isinstance(total.norm(), float)
    assert total.norm() == pytest.approx(2 * pieces("double", 1)[0].norm(), rel=1e-15)


def test_exact_series_take_new_symbols():
    f, t = pieces("exact", 1)[0], sympy.Symbol("t", positive=True)
    assert sympy.expand((t * f + f).to_sympy() - (t + 1) * f.to_sympy()) == 0


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (lambda f: f + pieces("128", 2)[0], "different variables"),
        (lambda f: f + pieces("exact", 1)[0], "exact series combines only"),
        (lambda f: f * "__import__('os')", "must be a finite real number"),
        (lambda f: f * sympy.Symbol("t"), "symbol t has no value"),
        (lambda f: f / 0, "divided by zero"),
        (lambda f: st.poisson_bracket(f, 3), "g must be a Series"),
        (lambda f: st.lie_series(st.initial_hamiltonian(irreversible(), [1]), f), "never ends"),
    ],
)
def test_bad_operands_are_named(operation, message):
    with pytest.raises(st.InputError, match=message):
        operation(pieces("128", 1)[0])
