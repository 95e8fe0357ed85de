"""Where a write fails, the error names the file, and what was written before stays whole."""

import errno
import os
import pickle
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import symtori as st
from symtori.cli import main
from symtori.studies.checkpoint import Checkpoint
from symtori.studies.jobs import run_jobs

CHAIN, SMALL = st.FPUChain(2, beta=1), {"steps": 3, "degree": 4}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def room_for(size):
    """No file may grow past `size` bytes. As on a full disk, the write that gets there is cut short."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def sweep(actions, checkpoint):
    with ThreadPoolExecutor(1) as pool:
        return st.sweep_tori(CHAIN, actions, pool, checkpoint, **SMALL)


def test_a_checkpoint_keeps_its_cases_and_the_sweep_goes_on_from_them():
    actions, path = ["1e-4", "1e-5", "1e-6"], Path("cases.jsonl")
    sweep(actions[:1], path)
    kept = path.read_bytes()
    with (
        pytest.raises(st.InputError, match=r"checkpoint cases.jsonl: .*\(1\)") as caught,
        room_for(len(kept) + 9),
    ):
        sweep(actions, path)
    assert path.read_bytes() == kept and sweep(actions, path) == sweep(actions, None)
    error = pickle.loads(pickle.dumps(caught.value.with_traceback(None)))
    assert (
        isinstance(error, OSError) and caught.value.errno == errno.EFBIG and str(error) == str(caught.value)
    )


def test_a_checkpoint_whose_header_was_cut_short_serves_later():
    with pytest.raises(st.InputError, match=r"cases\.jsonl"), room_for(20):
        sweep(["1e-4"], "cases.jsonl")
    assert sweep(["1e-4"], "cases.jsonl") == sweep(["1e-4"], None)


def test_cases_that_cannot_be_kept_are_not_left_to_run():
    class Cluster(Executor):
        def submit(self, *_):
            futures.append(Future())
            if len(futures) == 3:
                futures[0].set_result(1)
            return futures[-1]

    futures, done = [], Checkpoint("cases.jsonl", {})
    with pytest.raises(st.InputError), room_for(1):
        run_jobs(dict.fromkeys("abc", int), Cluster(), done, False, "")
    assert [future.cancelled() for future in futures] == [False, True, True]


@pytest.mark.parametrize(
    ("command", "name", "shown"),
    [
        ("frequencies signal.npy --dt 1 --precision 64 --components 1 --plot", "old.svg", "40 samples"),
        ("birkhoff --N 2 --beta 1 --degree 4 --save", "old.json", "0.375"),
        ("sweep --N 2 --action 1 --workers 1 --steps 3 --degree 4 --out", "old.csv", "1.41421356"),
    ],
)
def test_a_command_keeps_the_older_file_and_prints_its_result(command, name, shown, capsys, monkeypatch):
    np.save("signal.npy", np.exp(0.7j * np.arange(40)))
    Path(name).write_text("older")
    monkeypatch.setattr(os, "fsync", no_space)
    assert main([*command.split(), name]) == 2
    printed = capsys.readouterr()
    assert f"{name}: No space" in printed.err and shown in printed.out
    assert Path(name).read_text() == "older" and sorted(os.listdir()) == sorted([name, "signal.npy"])


def no_space(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_command_says_that_its_output_was_not_written(capsys, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys.stdout, "flush", no_space)
        assert main(["--version"]) == 2
    assert "cannot write the output: No space" in capsys.readouterr().err
