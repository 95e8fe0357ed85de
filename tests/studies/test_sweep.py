"""A sweep gives the tori that single calls give, whatever runs it and whatever interrupts it."""

import io
import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas
import psutil
import pytest
from common import BETA, distance, irreversible, reference
from distributed import Client, LocalCluster

import symtori as st
from symtori.cli import main
from symtori.studies.checkpoint import Checkpoint
from symtori.studies.jobs import run_jobs

SMALL = {"steps": 3, "degree": 4}
COMMAND = ["sweep", "--N", "4", "--beta", "1/4", "--steps", "3", "--degree", "4"]
ACTIONS = [f"{k}/1000" for k in range(1, 25)]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(st.__file__).parents[1])}


def in_threads(*arguments, **options):
    with ThreadPoolExecutor(2) as threads:
        return st.sweep_tori(*arguments, executor=threads, **options)


@cache
def straight_through():
    return in_threads(BETA, ACTIONS, **SMALL)


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        yield cluster


@pytest.mark.parametrize("precision", [53, 200])
def test_rows_are_the_single_tori_bit_for_bit(precision):
    cases = [["1e-4", "1e-5"], ["1e-5", "1e-4"]]
    rows = in_threads(BETA, cases, modes=[3, 1], precision=precision, **SMALL)
    for actions, row in zip(cases, rows, strict=True):
        torus = st.elliptic_torus(BETA, actions, [3, 1], precision=precision, **SMALL)
        assert row.pop("error") is None
        assert all(np.array_equal(value, getattr(torus, name)) for name, value in row.items())


def test_any_system_crosses_to_worker_processes():
    [row] = st.sweep_tori(irreversible(), ["1e-5"], workers=1, **SMALL)
    assert row["energy"] == st.elliptic_torus(irreversible(), ["1e-5"], **SMALL).energy


def test_newton_sweep_meets_the_reference_and_reports_the_unstable_orbit():
    stable, unstable = in_threads(BETA, ["29/5", 7], method="newton")
    [true] = reference("periodic_orbits", N=4, action="29/5")
    assert distance(stable["frequencies"], true["frequency"]) < 1e-30
    assert unstable["error"].startswith("NotEllipticError") and not unstable["converged"]


def test_a_bad_case_is_one_row_and_an_unconverged_one_no_warning(recwarn):
    rows = in_threads(BETA, [-1, "one", [1, 2, 3, 4], 3, "1/100"], **SMALL)
    for row, cause in zip(rows, ["positive", "real number", "1 to 3 values"], strict=False):
        assert cause in row["error"] and row["energy"] is None
    assert [(row["converged"], row["error"]) for row in rows[3:]] == [(False, None), (True, None)]
    assert not recwarn.list
    assert pandas.DataFrame(rows).converged.tolist() == [False] * 4 + [True]


def test_a_data_frame_of_actions_is_read_by_rows():
    rows = in_threads(BETA, pandas.DataFrame({1: [1e-3, 2e-3]}), precision=53, **SMALL)
    assert [row["actions"] for row in rows] == [(1e-3,), (2e-3,)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"stepz": 3}, "no option 'stepz'"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"method": "euler"}, "method must be"),
        ({"modes": [4]}, "mode"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"executor": ThreadPoolExecutor}, "executor must be"),
        ({"checkpoint": 3}, "name of a file"),
    ],
)
def test_an_option_that_no_case_could_use_is_refused_once(options, cause):
    with pytest.raises(st.InputError, match=cause):
        st.sweep_tori(BETA, [1], **options)


def test_a_case_refused_for_memory_runs_when_the_limit_is_raised(tmp_path):
    sweep = partial(in_threads, BETA, ACTIONS[:1], checkpoint=tmp_path / "c", **SMALL)
    assert sweep(memory_limit="1e-9")[0]["error"].startswith("LimitError")
    assert sweep() == straight_through()[:1]


def test_a_worker_that_dies_costs_only_its_own_case():
    jobs = {
        "a": partial(abs, -1),
        "fatal": partial(os._exit, 1),
        "b": partial(os.getenv, "NUMBA_NUM_THREADS"),
    }
    done = Checkpoint(None, {})
    assert list(run_jobs(jobs, 1, done, False, "")) == ["fatal"]
    assert done.results == {"a": 1, "b": "1"}


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="this system cannot stop a process")
@pytest.mark.parametrize("where", ["locally", "on Dask"])
def test_a_killed_sweep_resumes_to_the_rows_of_one_that_ran_through(where, tmp_path, request):
    cluster = request.getfixturevalue("cluster") if where == "on Dask" else None
    path = tmp_path / "sweep.jsonl"
    place = ["--scheduler", cluster.scheduler_address] if cluster else ["--workers", "1"]
    command = [*COMMAND, "--action", ",".join(ACTIONS), "--checkpoint", path, *place]
    with subprocess.Popen([sys.executable, "-m", "symtori", *command], env=ENVIRONMENT) as process:
        wait_until(lambda: path.exists() and path.read_bytes().count(b"\n") > 3)
        process.send_signal(signal.SIGSTOP)
        workers = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGKILL)
    wait_until(lambda: not any(map(is_alive, workers)))
    kept = path.read_bytes()
    assert kept.count(b"\n") - 1 < len(ACTIONS)

    if cluster:
        with Client(cluster) as client:
            rows = st.sweep_tori(BETA, ACTIONS, client, path, **SMALL)
    else:
        rows = st.sweep_tori(BETA, ACTIONS, checkpoint=path, workers=1, **SMALL)
    assert rows == straight_through()
    assert path.read_bytes().startswith(kept) and path.read_bytes().count(b"\n") - 1 == len(ACTIONS)


def test_a_script_needs_no_main_guard_under_spawn(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import multiprocessing, symtori as st\n"
        "multiprocessing.set_start_method('spawn')\n"
        "[row] = st.sweep_tori(st.FPUChain(4, beta='1/4'), ['1/1000'], steps=3, degree=4)\n"
        "print(float(row['energy']))\n"
    )
    printed = subprocess.check_output([sys.executable, script], env=ENVIRONMENT)
    assert float(printed) == float(straight_through()[0]["energy"])


def test_the_command_writes_a_grid_as_csv_and_json(cluster, tmp_path, capsys):
    command = [*COMMAND, "--action", "1e-6:1e-4:3", "--action", "1e-5,-1", "--mode", "3,1"]
    command += ["--scheduler", cluster.scheduler_address, "--checkpoint", str(tmp_path / "c")]
    assert main(command) == 0
    table = pandas.read_csv(io.StringIO(capsys.readouterr().out)).dropna(subset="energy")
    assert table.action_3.tolist() == [1e-6, 1e-5, 1e-4] and set(table.action_1) == {1e-5}
    torus = st.elliptic_torus(BETA, ["1e-5", "1e-4"], [1, 3], **SMALL)
    assert table.frequency_3.iloc[-1] == pytest.approx(float(torus.frequencies[1]), rel=1e-15)
    assert main([*command, "--out", str(tmp_path / "rows.json")]) == 0
    rows = json.loads((tmp_path / "rows.json").read_text())
    assert distance(rows[4]["frequencies"], torus.frequencies) < 1e-38 and "positive" in rows[5]["error"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--action 1:2", "FROM:TO:COUNT"),
        ("--action 0:1:5", "positive"),
        ("--action 1:2:1e9", "split it"),
        ("--action 1,2 --action 1 --paired", "as many values"),
        ("--action 1 --out rows.txt", ".csv or .json"),
        ("--action 1 --out c.json --checkpoint c.json", "overwrite the checkpoint"),
    ],
)
def test_the_command_names_bad_input(arguments, cause, capsys):
    assert main([*COMMAND, *arguments.split()]) == 2
    assert cause in capsys.readouterr().err


def test_a_scheduler_that_does_not_answer_is_bad_input(capsys, monkeypatch):
    monkeypatch.setattr("symtori.studies.executors._CONNECTION_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert main([*COMMAND, "--action", "1", "--scheduler", address]) == 2
    assert "no Dask scheduler answers" in capsys.readouterr().err
