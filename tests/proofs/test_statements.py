"""What a proof or a bracket prints claims no more than was checked."""

import copy
import pickle
import re
from dataclasses import replace
from fractions import Fraction
from functools import cache

import mpmath
import pytest
import sympy
from sympy import Rational, Symbol, cos, pi

import symtori as st
from symtori.proofs import _limit
from symtori.proofs._search import Seed
from symtori.proofs._wording import wording_of
from tests.common import p1, p2, planar, q1, q2
from tests.periodic_systems import mathieu, p, q, t

TONGUE = (p1**2 + q1**2 + p2**2 + q2**2 / 2 + (q1 * q2) ** 2) / 2  # mode 2 turns unstable at 0.3311


@cache
def orbit(action, H=TONGUE, mode=2):
    return st.prove(st.invariant_torus(planar(H), [action], [mode], precision=53))


@cache
def at_rest(mean="1/2"):
    return st.prove(st.periodic_orbit(mathieu(mean), [0], [0], 2 * pi, precision=53))


def test_a_bracket_names_its_hamiltonian_and_is_a_pair():
    bracket = st.StabilityBracket(below=orbit(0.3), above=orbit(0.4))
    assert sympy.expand(sympy.sympify(re.search("H = (.*), with", bracket.statement)[1]) - TONGUE) == 0
    assert bracket == (orbit(0.3), orbit(0.4)) and bracket.index(bracket.above) == 1
    assert repr(pickle.loads(pickle.dumps(bracket))) == bracket.statement


WAYS = {
    "constructor": st.StabilityBracket,
    "make": lambda *pair: st.StabilityBracket._make(pair),
    "replace": lambda a, b: st.StabilityBracket(orbit(0.3), orbit(0.4))._replace(below=a, above=b),
    "pickle": lambda *pair: pickle.loads(pickle.dumps(tuple.__new__(st.StabilityBracket, pair))),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_bracket_is_a_stable_and_then_an_unstable_orbit_of_one_system(way):
    stable, unstable = orbit(0.3), orbit(0.4)
    for below, above, message in [
        (stable, replace(unstable, system=planar(TONGUE + q2**4)), "different systems"),
        (unstable, stable, 'below must have the verdict "stable"'),
        (stable, stable, 'above must have the verdict "unstable"'),
        (orbit(0.5, mode=1), orbit(0.4), "not shown to be less"),
        (at_rest(), at_rest("1/4"), "forced orbit"),
        (stable, 0.4, "not float"),
    ]:
        with pytest.raises(st.InputError, match=message):
            WAYS[way](below, above)


def test_a_bracket_verifies_a_changed_proof():
    other = planar(TONGUE + q1**4)
    with pytest.raises(st.ProofError, match="Krawczyk"):
        st.StabilityBracket(replace(orbit(0.3), system=other), replace(orbit(0.4), system=other))


def test_a_changed_proof_is_no_theorem_until_it_is_verified():
    for same in (orbit(0.3), copy.copy(orbit(0.3)), pickle.loads(pickle.dumps(orbit(0.3)))):
        assert same.statement.startswith("Theorem.") and repr(same).startswith("Proved")
    changed = replace(orbit(0.3), stability="unstable")
    with pytest.raises(st.ProofError, match="verdict"):
        changed.verify()
    for claim in (changed, pickle.loads(pickle.dumps(changed))):
        assert "Theorem" not in claim.statement and "Proved" not in repr(claim)


def test_backward_time_is_stated_however_wide_the_frequency():
    proof = orbit(1, -(p1**2 + q1**2) / 2 + p2**2 + 3 * q2**2, 1)
    wide = replace(proof, frequency=st.Enclosure(mpmath.mpf(-2), mpmath.mpf(2)))
    wide.verify()
    assert -1 in proof.frequency and wide.statement.startswith("Theorem.")
    assert "backwards" in wide.statement and "backwards" in repr(wide)
    assert "backwards" not in replace(orbit(0.3), frequency=wide.frequency).statement


def test_a_forced_solution_at_rest_has_no_least_period():
    assert "least period" not in repr(at_rest()) and "least multiple" in repr(at_rest())
    assert re.findall(r"least period \w+", at_rest().statement) == ["least period among"]


NAMES = ["pi", "2*q", "E", "I", "sin", "sqrt", "H", "P", "T", "action", "π", "1", "p ", "a\nb", "cos(t)", ""]


@pytest.mark.parametrize("name", NAMES)
def test_the_printed_h_is_the_one_that_was_proved(name):
    def H(x, y):
        return y**2 + pi * x**2 + sympy.E * x**4 * cos(t) + sympy.sin(x) ** 3

    z1, odd = Symbol("z1"), Symbol(name)
    system = st.System(H(odd, z1), [odd], [z1], time=t, period=2 * pi)
    first, second = wording_of(system).lines
    printed, x, y = re.match(r"Let H = (.*), with the pairs \((\w+), (\w+)\)", first).groups()
    assert sympy.sympify(printed) == H(Symbol(x), Symbol(y)) and (x, y) == ("z2", "z1")
    assert second == f"Here z2 is the symbol named {name!r}."


def test_a_statement_uses_the_new_names_throughout():
    x, y = Symbol("pi"), Symbol("energy")
    proof = st.prove(st.invariant_torus(st.System(y**2 + pi * x**2, [x], [y]), [1], precision=53))
    assert re.findall(r"^  (\w+) in", proof.statement, re.M) == ["action", "energy", "frequency", "z1", "z2"]
    assert re.search(r"section z[12] = ", proof.statement)


@pytest.mark.parametrize("name", ["pi", "x1", "N"])
def test_the_variable_of_a_lattice_is_renamed_likewise(name):
    u = Symbol(name)
    (line,) = wording_of(st.Lattice(3, pi * u**2, site=u**4)).lines
    assert "pi*z1**2 at the stretch z1" in line and "z1**4 at the displacement z1" in line


def test_usual_names_stay():
    x = [Symbol("θ"), sympy.IndexedBase("q")[1], sympy.Function("r")(t)]
    y = sympy.symbols("P p_1 m")
    wording = wording_of(st.System(sum(v**2 for v in [*x, *y]), x, y))
    assert wording.x + wording.y == list(map(str, [*x, *y])) and len(wording.lines) == 1


def test_the_derivative_of_sinc_is_defined_where_it_is_printed():
    lines = wording_of(st.System(p**2 / 2 - sympy.sinc(q), [q], [p])).lines
    assert "sinc_derivative(0, q)" in lines[0] and "of order n of sin(u)/u" in lines[1]


@pytest.mark.parametrize(
    ("outcomes", "error"),
    [
        (["undecided", None, "stable"], None),
        (["undecided"] * 3, 'at 228 bits: its verdict is "undecided"'),
        (["unstable"], 'at 100 bits: its verdict is "unstable"'),
    ],
)
def test_a_side_of_the_limit_is_tried_again_at_a_higher_precision(monkeypatch, outcomes, error):
    tried = []

    def proof_from(system, seed, precision, progress):
        tried.append(precision)
        if outcomes[len(tried) - 1] is None:
            raise st.ProofError("Krawczyk's test fails")
        return replace(orbit(0.3), stability=outcomes[len(tried) - 1])

    monkeypatch.setattr(_limit, "proof_from", proof_from)
    arguments = "stable", orbit(0.3).system, Seed(orbit(0.3)._target, (), Fraction(1)), 100, False
    if error:
        with pytest.raises(st.ProofError, match=error):
            _limit._proof_that(*arguments)
    else:
        assert Rational(3, 10) in _limit._proof_that(*arguments).action
    assert tried == [100, 132, 228][: len(outcomes)]
