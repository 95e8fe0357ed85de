"""`python -m benchmarks`: every benchmark in turn, each in a process of its own."""

import subprocess
import sys

for name in ("tori", "birkhoff", "newton", "frequency_analysis", "integrator"):
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
