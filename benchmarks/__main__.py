"""`python -m benchmarks`: every benchmark in turn, each in a process of its own."""

import subprocess
import sys

NORMAL_FORMS = "tori", "birkhoff", "newton", "symbolic", "perturbation", "long_jobs"
OTHERS = "frequency_analysis", "integrator", "systems", "proofs", "memory"

for name in NORMAL_FORMS + OTHERS:
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
