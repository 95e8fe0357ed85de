"""The integrator beside heyoka, and its cost against the length of the orbit and of the chain."""

from benchmarks._measure import Job, measure, peer, print_growth, print_table, require_agreement  # isort: skip

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

import symtori as st

BETA, BATCH = 0.25, 16
DURATION = 2**17  # 2**20 steps of 1/8


def _starts(chain: st.FPUChain) -> np.ndarray:
    """A batch of regular orbits at rest, the first at E/N = 0.01."""
    x, _ = chain.semi_sinusoidal(specific_energy=0.01, precision=53)
    return np.outer(np.linspace(1, 0.5, BATCH), x)


def _ours(chain: st.FPUChain, x: np.ndarray) -> np.ndarray:
    """The last state of the first orbit. Like the peer, this keeps no samples on the way."""
    orbit = st.integrate(chain, x, 0 * x, DURATION, sample=DURATION)
    return np.concatenate([orbit.x[0, -1], orbit.y[0, -1]])


def _heyoka_job(heyoka: Any, x0: np.ndarray) -> Job:
    """Its adaptive Taylor method at its default tolerance, the round-off, compiled beforehand."""
    x, y = ([heyoka.expression(f"{letter}{j}") for j in range(len(x0))] for letter in "xy")
    ends = [heyoka.expression(0.0), *x, heyoka.expression(0.0)]
    tensions = [(right - left) + BETA * (right - left) ** 3 for left, right in pairwise(ends)]
    forces = [right - left for left, right in pairwise(tensions)]
    start = np.concatenate([x0, 0 * x0])
    integrator = heyoka.taylor_adaptive(list(zip(x + y, y + forces, strict=True)), start)

    def job() -> np.ndarray:
        integrator.time, integrator.state[:] = 0.0, start
        integrator.propagate_until(float(DURATION))
        return integrator.state.copy()

    return job


def _comparison(N: int, heyoka: Any) -> list[list[Any]]:
    chain = st.FPUChain(N, beta=BETA)
    x = _starts(chain)
    batch = f"symtori, batch of {BATCH}"
    jobs: dict[str, Job] = {
        batch: partial(_ours, chain, x),
        "symtori, one orbit": partial(_ours, chain, x[:1]),
    }
    if heyoka:
        jobs["heyoka, one orbit"] = _heyoka_job(heyoka, x[0])
    results = measure(jobs, repeats=3)
    ours, energy = results[batch], float(chain.energy(x[0], 0 * x[0]))
    rows = []
    for name, result in results.items():
        # Our step shifts the frequency by about 1e-10, which adds up over the run.
        difference = np.abs(result.answer - ours.answer).max() / np.abs(x[0]).max()
        require_agreement(f"N = {N}, {name}", difference, 1e-4)
        seconds = result.seconds / (BATCH if name == batch else 1)
        error = abs(float(chain.energy(*np.split(result.answer, 2))) / energy - 1)
        rows.append([N, name, seconds, seconds / (ours.seconds / BATCH), result.megabytes, error])
    return rows


def _sampled_orbit(N: int, steps: int, sample: Any = "1/2") -> Job:
    chain = st.FPUChain(N, beta=BETA)
    x = _starts(chain)[0]
    return lambda: st.integrate(chain, x, 0 * x, steps // 8, sample=sample).signals.shape


def main() -> None:
    heyoka = peer("heyoka")
    header = ["N", "", "seconds an orbit", "over the batch", "peak MB", "last energy error"]
    rows = [row for N in (4, 8, 16) for row in _comparison(N, heyoka)]
    print_table(f"To t = {DURATION} at beta = {BETA}, E/N = 0.01", header, rows)
    lengths = {str(steps): _sampled_orbit(8, steps) for steps in (10**5, 10**6, 10**7)}
    print_growth("Longer orbits of N = 8, with samples and signals", "steps", measure(lengths, repeats=3))
    sizes = {str(N): _sampled_orbit(N, 2**16, sample=8) for N in (16, 64, 256, 1024)}
    print_growth("65536 steps of longer chains", "N", measure(sizes, repeats=3))


if __name__ == "__main__":
    main()
