"""Random chains of operations on cut series, against the same chain on the uncut functions.

The uncut functions are FLINT polynomials in x, px, J, 1/J, eps, cos q and sin q, so the reference shares
nothing with the series' own algebra. Each block that a series claims to know, zero or not, is compared.
"""

import random
from math import factorial, prod

import pytest
import sympy
from flint import fmpq, fmpq_mpoly_ctx

import symtori as st
from symtori.series.series import graded_of

x, px, q, J, eps = sympy.symbols("x px q J epsilon")
RING = fmpq_mpoly_ctx.get(("x", "px", "J", "K", "eps", "c", "s"), "lex")
X, PX, ACTION, INVERSE, EPS, COS, SIN = RING.gens()
SYMBOLS = x, px, J, 1 / J, eps, sympy.cos(q), sympy.sin(q)
POINT = fmpq(2, 3), fmpq(-5, 7), fmpq(3, 2), fmpq(2, 3), fmpq(1), fmpq(3, 5), fmpq(4, 5)
# The reference is kept far beyond the blocks that are compared.
POWERS, ORDERS, COMPARED = 16, 7, (7, 3)


def kept(f):
    return f % X**POWERS % PX**POWERS % ACTION**POWERS % EPS**ORDERS % (SIN**2 + COS**2 - 1)


def power_series(coefficient, u):
    total, power = RING.constant(0), RING.constant(1)
    for n in range(POWERS):
        total, power = total + coefficient(n) * power, kept(power * u)
    return total


def cosine(u):
    return power_series(lambda n: fmpq((-1) ** (n // 2) * (1 - n % 2), factorial(n)), u)


def sine(u):
    return power_series(lambda n: fmpq((-1) ** (n // 2) * (n % 2), factorial(n)), u)


def by_angle(f):
    return COS * f.derivative("s") - SIN * f.derivative("c")


def by_action(f):
    return f.derivative("J") - INVERSE**2 * f.derivative("K")


def bracket(f, g):
    of_oscillator = f.derivative("x") * g.derivative("px") - f.derivative("px") * g.derivative("x")
    return kept(of_oscillator + by_angle(f) * by_action(g) - by_action(f) * by_angle(g))


def lie(chi, f):
    total = term = f
    for n in range(1, ORDERS):
        term = bracket(term, chi) / n
        total += term
    return total


def replaced(f, **images):
    return kept(
        f.compose(*(images.get(name, gen) for name, gen in zip(RING.names(), RING.gens(), strict=True)))
    )


def expression(f):
    return sum(sympy.Rational(str(c)) * prod(map(pow, SYMBOLS, map(int, e))) for e, c in f.terms())


def polynomial(rng, terms, most, divides=False, with_actions=True):
    factors = [X, PX, X, PX, COS, SIN, EPS, *[ACTION] * with_actions, *[INVERSE] * divides]
    products = (prod(rng.choices(factors, k=rng.randint(0, most)), start=X**0) for _ in range(terms))
    return sum(rng.choice([-2, -1, 1, 3]) * product for product in products)


def cut(f, degree, steps):
    series = st.Series.from_sympy(expression(f), [(x, px)], [(q, J)], degree, eps, steps=steps)
    return series, f


def operand(rng, divides, factor=1):
    f = factor * polynomial(rng, 4, 7, divides, with_actions=rng.random() < 0.6)
    return cut(f, rng.choice([3, 4, 5]), rng.choice([1, 2, 3]))


def step(rng, f, F, divides):
    """One more operation, on the series f and on the function F."""
    (g, G), small = operand(rng, divides), rng.choice([EPS, EPS * COS, X * PX, EPS * ACTION])
    chi, CHI = (
        operand(rng, divides, EPS)
        if rng.random() < 0.5
        else cut(EPS * polynomial(rng, 2, 3, divides), None, None)
    )
    h, H = cut(X + rng.choice([EPS, X**2]) * polynomial(rng, 2, 4), rng.choice([2, 3]), rng.choice([1, 2]))
    turn = cosine(EPS * PX), sine(EPS * PX)
    operations = {
        "sum": lambda: (f - 2 * g, F - 2 * G),
        "product": lambda: (f * g, kept(F * G)),
        "square": lambda: (f**2, kept(F * F)),
        "bracket": lambda: (st.poisson_bracket(f, g), bracket(F, G)),
        "Lie series": lambda: (st.lie_series(chi, f), lie(CHI, F)),
        "cut Lie series": lambda: (st.lie_series(chi, f, rng.randint(2, 6), rng.randint(0, 3)), lie(CHI, F)),
        "shift of the angle": lambda: (st.lie_series(chi, q + 0 * x) + f, shift_of_angle(CHI) + F),
        "by x": lambda: (f.diff(x), F.derivative("x")),
        "by q": lambda: (f.diff(q), by_angle(F)),
        "by J": lambda: (f.diff(J), by_action(F)),
        "by eps": lambda: (f.diff(eps), F.derivative("eps")),
        "times a cosine": lambda: (f * sympy.cos(x), kept(F * cosine(X))),
        "over a sum": lambda: (f / (1 - expression(small)), kept(F * power_series(lambda n: 1, small))),
        "over a series": lambda: (f / (1 - h), kept(F * power_series(lambda n: 1, H))),
        "over eps": lambda: (f * chi / eps, kept(F * CHI) / EPS),
        "over J": lambda: (f / J, F * INVERSE),
        "at a sine": lambda: (f.subs({x: sympy.sin(x)}), replaced(F, x=sine(X))),
        "at a sum": lambda: (f.subs({px: px + expression(small)}), replaced(F, px=PX + small)),
        "at a series": lambda: (f.subs({x: h, px: 2 * px}), replaced(F, x=H, px=2 * PX)),
        "at a quotient": lambda: (f.subs({x: x / J}), replaced(F, x=X * INVERSE)),
        "at another angle": lambda: (
            f.subs({q: q + eps * px}),
            replaced(F, c=COS * turn[0] - SIN * turn[1], s=SIN * turn[0] + COS * turn[1]),
        ),
        "at another eps": lambda: (f.subs({eps: eps * (x + eps)}), replaced(F, eps=EPS * (X + EPS))),
        "read again": lambda: (st.Series.from_sympy(f, like=g, degree=rng.randint(2, 6)), F),
    }
    name = rng.choice(sorted(operations))
    try:
        return name, *operations[name]()
    except st.InputError as error:
        if "unknown" not in str(error):
            raise
        return f"{name} (refused)", f, F


def shift_of_angle(chi):
    total = term = by_action(chi)
    for n in range(2, ORDERS):
        term = bracket(term, chi) / n
        total += term
    return total


def compared_blocks(f, F, story):
    weight, values = 0 if graded_of(f).space.actions_in_coefficients else 2, {}
    for powers, c in (F % X**8 % PX**8 % EPS**4 % (ACTION * INVERSE - 1)).terms():
        key = int(powers[0] + powers[1] + weight * powers[2]), int(powers[4])
        values[key] = values.get(key, 0) + c * prod(map(pow, POINT, map(int, powers)))
    point = {symbol: sympy.Rational(str(value)) for symbol, value in zip(SYMBOLS, POINT, strict=True)}
    count = 0
    for l in range(COMPARED[0] + 1):
        for s in range(COMPARED[1] + 1):
            try:
                block = f.block(l, s)
            except st.InputError:
                assert (l, s) not in f.blocks(), story
                continue
            ours = sympy.expand_trig(block.to_sympy()).xreplace(point) if block else 0
            assert ours == sympy.Rational(str(values.get((l, s), 0))), (story, l, s)
            count += bool(block)
    return count


def chain(seed):
    rng, story = random.Random(seed), [seed]
    divides = rng.random() < 0.3
    f, F = operand(rng, divides)
    count = compared_blocks(f, F, story)
    for _ in range(3):
        name, f, F = step(rng, f, F, divides)
        story.append(name)
        count += compared_blocks(f, F, story)
    return count


@pytest.mark.parametrize("first", range(0, 40, 10))
def test_each_term_that_is_shown_is_that_of_the_uncut_function(first):
    assert sum(map(chain, range(first, first + 10))) > 60
