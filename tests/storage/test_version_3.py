"""Files of format version 3, which every release must open. Never write them again: add new ones instead."""

from pathlib import Path

import pytest
import sympy
from sympy import cos
from test_bad_files import document_of, load_resealed

import symtori as st

q, J, x, px, eps = sympy.symbols("q J x px epsilon")


def sample(name):
    return st.load(Path(__file__).parent / "version3" / name)


def test_the_rotor_keeps_its_form_and_its_maps():
    """To first order the new action is that of the energy, sqrt(J^2 + 2 eps cos q)."""
    rotor = sample("rotor.symtori")
    assert repr(rotor.normal_form) == "J**2/2 + epsilon**2/(4*J**2) + O(epsilon**3)" and rotor.divisors == (
        J,
    )
    assert rotor.inverse(J).truncated(steps=1) == J + eps * cos(q) / J


def test_a_series_keeps_its_order_and_that_no_action_was_cut():
    f = sample("cut_series.json")
    assert f == 1 + J - x**2 / 2 + eps * px and repr(f / J).endswith("O(degree 4)")


def test_a_series_that_older_releases_can_hold_needs_no_new_version(tmp_path):
    f = sample("cut_series.json")
    assert [document_of(each, tmp_path / "f.json")["version"] for each in (f, f.truncated())] == [3, 2]


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("cut_series.json", lambda d: d["result"]["cut"].update(tail=[[1, 0]]), "lies past the order"),
        ("cut_series.json", lambda d: d["result"]["cut"].update(tail=[[4]]), "must have 2 entries"),
        ("cut_series.json", lambda d: d["variables"][0].update(actions_in_coefficients=True), "an action"),
        ("rotor.symtori", lambda d: d["result"].update(resonances=[[1, 2]]), "must have 1 entries"),
    ],
)
def test_a_damaged_file_is_refused(name, change, message, tmp_path):
    change(document := document_of(sample(name), tmp_path / "f.json"))
    with pytest.raises(st.InputError, match=message):
        load_resealed(document, tmp_path / "f.json")
