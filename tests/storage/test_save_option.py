"""`--save` writes what the same call in Python gives."""

import json

import pytest

import symtori as st
from symtori.cli import main

TORUS = ["torus", "--N", "3", "--beta", "1/4", "--steps", "3", "--degree", "4"]
BIRKHOFF = ["birkhoff", "--N", "3", "--beta", "b", "--degree", "4", "--exact"]


@pytest.mark.parametrize(("action", "status"), [("1/1000", 0), ("1", 1)])
@pytest.mark.filterwarnings("ignore::symtori.errors.ConvergenceWarning")
def test_a_torus_is_saved_whether_or_not_it_converged(tmp_path, capsys, action, status):
    path = tmp_path / "torus.symtori"
    assert main([*TORUS, "--action", action, "--json", "--save", str(path)]) == status
    expected = st.elliptic_torus(st.FPUChain(3, beta="1/4"), [action], steps=3, degree=4)
    assert st.load(path).point([1]) == expected.point([1])
    assert json.loads(capsys.readouterr().out)["converged"] == st.load(path).converged


def test_a_birkhoff_form_is_saved(tmp_path, capsys):
    assert main([*BIRKHOFF, "--save", str(tmp_path / "form.json")]) == 0
    assert capsys.readouterr().out.strip() == st.load(tmp_path / "form.json").table()


@pytest.mark.parametrize("command", [[*TORUS, "--action", "1"], BIRKHOFF])
def test_a_missing_folder_is_refused_before_the_work(tmp_path, capsys, command):
    assert main([*command, "--save", str(tmp_path / "absent" / "result")]) == 2
    printed = capsys.readouterr()
    assert not printed.out
    assert "--save" in printed.err
