"""A certificate is believed in nothing."""

import hashlib
import json
from pathlib import Path

import pytest

import symtori as st
from symtori.cli import main
from symtori.proofs.proof import proof_of
from tests.periodic_systems import mathieu


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("proof") / "orbit.json"
    assert main(f"prove --N 3 --beta 1/4 --action 0.1 --precision 53 --save {path}".split()) == 0
    return path


def test_a_certificate_verifies_and_prints_its_theorem(saved, capsys):
    assert main(["verify", str(saved), "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    frequency = st.invariant_torus(st.FPUChain(3, beta="1/4"), ["1/10"]).frequencies[0]
    assert float(record["frequency"][0]) <= frequency <= float(record["frequency"][1])
    assert record["stability"] == "stable" and record["statement"] == st.load(saved).statement


CHANGES = {
    "coupling": lambda r: r["inputs"]["system"].update(beta="250000000001/1000000000000"),
    "action": lambda r: r["inputs"]["target"].update(value="100000000001/1000000000000"),
    "kind of target": lambda r: r["inputs"]["target"].update(fixed="energy"),
    "section": lambda r: r["inputs"]["target"].update(level="1/1000000"),
    "winding": lambda r: r["inputs"]["target"].update(winding=[1, 0]),
    "too wide a box": lambda r: r["inputs"]["guess"].update(radius=3, accuracy=10),
    "short guess": lambda r: r["inputs"]["guess"]["unknowns"].pop(),
    "narrowed": lambda r: r["frequency"].update(upper=r["frequency"]["lower"]),
    "verdict": lambda r: r.update(stability="unstable"),
    "no verdict": lambda r: r.update(stability="undecided"),
    "one more cosine": lambda r: r["cosines"].append(r["cosines"][0]),
    "no energy": lambda r: r.update(energy=None),
}


def changed(saved, path, change):
    document = json.loads(saved.read_text())
    change(document["result"])
    sealed = json.dumps(
        [document[k] for k in ("kind", "variables", "result")], sort_keys=True, separators=",:"
    )
    path.write_text(json.dumps(document | {"sha256": hashlib.sha256(sealed.encode()).hexdigest()}))
    return path


@pytest.mark.parametrize("name", CHANGES)
def test_a_changed_certificate_does_not_hold(saved, tmp_path, capsys, name):
    path = changed(saved, tmp_path / "changed.json", CHANGES[name])
    assert main(["verify", str(path)]) == 1
    out, error = capsys.readouterr()
    assert "does not hold" in error and not out


def test_a_certificate_with_a_part_of_the_forcings_period_does_not_hold(tmp_path):
    def sevenths(record):
        record["inputs"]["system"]["period"] = ["*", "2/7", "pi"]
        record["inputs"]["target"]["value"] = "7"

    path = tmp_path / "forced.json"
    st.save(st.prove(st.invariant_torus(mathieu(), [], precision=53)), path)
    with pytest.raises(st.ProofError, match=r"not seen to be periodic, with the period \(2/7\)\*pi in t"):
        st.load(changed(path, path, sevenths))


def test_a_certificate_that_rounding_left_undecided_opens_and_its_guess_decides():
    """The frozen orbit lies just below the limit of beta = 1/3, which is 4.4020827215123."""
    frozen = st.load(Path(__file__).with_name("undecided.json"))
    proof = proof_of(frozen.system, frozen._target, frozen._guess, frozen.precision, False)
    assert (frozen.stability, proof.stability) == ("undecided", "stable") and "4.402082721511" in proof.action
    assert 0 < 1 - proof.cosines[1].upper < 1e-12


def test_what_is_no_certificate_cannot_be_read(saved, tmp_path):
    st.save(st.FPUChain(3), tmp_path / "system")
    (tmp_path / "cut").write_text(saved.read_text()[:200])
    assert [main(["verify", str(tmp_path / name)]) for name in ("system", "cut", "missing")] == [2, 2, 2]
    assert main(["prove", "--N", "3"]) == 2
