"""A numerical series holds each term that it was given, or names the one that it cannot."""

import pytest
import sympy
from sympy import cos

import symtori as st

pytestmark = pytest.mark.filterwarnings("error")
x, px, y, py, q, p = sympy.symbols("x px y py q p")
PROTON = px**2 / (2 * 1.7e-27)


def series(expression, precision=53):
    return st.Series.from_sympy(expression, [(x, px), (y, py)], [(q, p)], precision=precision)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: series(PROTON + 250 * x**2), r"250.0\*x\*\*2 is lost"),
        (lambda: series((PROTON + 250 * x**2) * y * cos(q)), r"250.0\*x\*\*2\*y\*cos\(q\) is lost"),
        (lambda: series(10**8 * px**2 + x**2 / 3), "keeps only [78] of its digits"),
        (lambda: series(series(PROTON + 250 * x**2, None)), "is lost"),
        (lambda: series(PROTON) + 250 * x**2, "is lost"),
        (lambda: series(10**60 * px**2, 128) - series(y**2, 128), r"128 bits the term -1.0\*y\*\*2 is lost"),
        (lambda: series(px**2 + x**2).subs(px, 10**13 * px), "is lost"),
        (lambda: series(10**2000 * px**2 + x**2, 128), "is lost"),
        (lambda: series(x / 10**400 + px), "1.00e-400 is lost"),
    ],
)
def test_a_term_that_rounding_spoils_is_named(call, message):
    with pytest.warns(st.ConvergenceWarning, match=message) as caught:
        call()
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("large", "small", "precision"), [(PROTON, x**2, 128), (PROTON, y**2, 53), (1000 * px**2, x**2, 53)]
)
def test_a_term_that_is_held_brings_no_warning(large, small, precision):
    assert abs(series(large + 250 * small, precision).to_sympy().coeff(small) - 250) < 1e-12


def test_a_sum_may_absorb_a_small_part_of_one_term():
    assert series(2**80 * px**2) + px**2 == series(2**80 * px**2)
