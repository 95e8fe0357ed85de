"""The quick set of the cross-checks: a problem of each kind, and those that have shown a fault."""

import dataclasses

import pytest

import symtori as st
from tests.crosscheck import forms, orbits, tori
from tests.crosscheck.problems import KINDS, problem
from tests.crosscheck.trial import Trial

# One of each kind, and then: units that hide the defect, a negative action, a Birkhoff term that is small by
# chance, a transverse frequency next to a Jordan block, and two branches side by side.
SEEDS = [16, 9, 34, 3, 12, 21, 14, 15, 27, 113, 275, 431, 651]


def verdicts(seed, checks):
    trial = Trial(problem(seed))
    outcomes = [trial.outcome(check) for check in checks]
    wrong = [f"{each.call}: {each.detail}" for each in outcomes if each.verdict == "WRONG"]
    assert not wrong, "\n".join([str(trial.problem), *wrong])
    return {each.call: each.verdict for each in outcomes}


def test_the_quick_set_has_every_kind_and_a_seed_fixes_its_problem():
    assert {problem(seed).kind for seed in SEEDS} == set(KINDS)
    assert str(problem(27)) == str(problem(27))


@pytest.mark.parametrize("seed", SEEDS)
def test_tori_and_forms_agree_or_decline(seed):
    assert verdicts(seed, tori.CHECKS + forms.CHECKS)["invariant_torus"] == "agrees"


def test_orbits_spectra_and_proofs_agree():
    assert set(verdicts(3, orbits.CHECKS).values()) == {"agrees"}


@pytest.mark.parametrize("name", ["frequencies", "transverse_frequencies", "actions", "energy"])
def test_an_error_in_the_seventh_digit_of_a_torus_is_caught(name, monkeypatch):
    def spoiled(*arguments, **options):
        torus = real(*arguments, **options | {"precision": 53})
        torus = dataclasses.replace(torus, **{name: getattr(torus, name) * (1 + 1e-6)})
        vars(torus)["residual"] = vars(torus)["transverse_residual"] = 0.0
        if name == "transverse_frequencies":  # the exponents are read from the chart
            object.__setattr__(torus, "_exponents", lambda: type(torus)._exponents(torus) * (1 + 1e-6))
        return torus

    real = st.invariant_torus
    monkeypatch.setattr(st, "invariant_torus", spoiled)
    outcome = Trial(problem(3)).outcome(tori.invariant_torus)
    assert outcome.verdict == "WRONG" and "off by" in outcome.detail
