"""Newton's method beside the Lie series, and its cost against the length of the chain and the precision."""

from benchmarks._measure import measure, print_growth, print_table, require_agreement  # isort: skip

from functools import partial

import symtori as st

BETA = "1/4"
LARGEST_MEGABYTES = 2000


def _torus(N: int, action: str, method: str = "newton", precision: int = 128) -> st.EllipticTorus:
    """A new chain each time, so that nothing is remembered from the run before."""
    return st.elliptic_torus(st.FPUChain(N, beta=BETA), [action], method=method, precision=precision)


def _with_hamiltonian(method: str) -> st.EllipticTorus:
    torus = _torus(4, "1", method)
    _ = torus.hamiltonian
    return torus


def _methods() -> None:
    base = "lie, with its Hamiltonian"
    jobs = {
        "newton": partial(_torus, 4, "1"),
        "newton, with its Hamiltonian": partial(_with_hamiltonian, "newton"),
        "lie": partial(_torus, 4, "1", "lie"),
        base: partial(_with_hamiltonian, "lie"),
    }
    results, rows = measure(jobs, repeats=3), []
    for name, result in results.items():
        difference = abs(result.answer.frequencies[0] - results["newton"].answer.frequencies[0])
        require_agreement(name, float(difference), 1e-8)
        share = result.seconds / results[base].seconds
        rows.append([name, result.seconds, share, result.megabytes, float(result.answer.residual)])
    header = ["method", "seconds", "share of the last", "peak MB", "residual"]
    print_table("The torus of the beta chain, N = 4, I* = 1, at 128 bits", header, rows)


def _growth(title: str, parameter: str, jobs: dict[str, partial[st.EllipticTorus]]) -> None:
    results = measure(jobs, repeats=1)
    for name, result in results.items():
        if not result.answer.residual < 2.0**-result.answer.precision:
            raise SystemExit(f"{parameter} = {name}: the residual is {float(result.answer.residual):.2g}")
        if result.megabytes > LARGEST_MEGABYTES:
            raise SystemExit(f"{parameter} = {name}: the torus took {result.megabytes:.0f} MB")
    print_growth(title, parameter, results)


def main() -> None:
    _methods()
    _growth(
        "A torus with all its transverse frequencies, I* = 1/10, at 128 bits",
        "N",
        {str(N): partial(_torus, N, "1/10") for N in (4, 8, 16, 32, 64)},
    )
    _growth(
        "The torus at 99 % of breakdown, N = 4, I* = 29/5",
        "bits",
        {str(bits): partial(_torus, 4, "29/5", precision=bits) for bits in (128, 256, 512, 1024)},
    )


if __name__ == "__main__":
    main()
