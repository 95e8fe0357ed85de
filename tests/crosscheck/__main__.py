"""Run the cross-checks on many problems, and count what each call did."""

import argparse
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from tests.crosscheck import forms, orbits, tori
from tests.crosscheck.problems import problem
from tests.crosscheck.trial import Trial

GROUPS = {"tori": tori.CHECKS, "forms": forms.CHECKS, "orbits": orbits.CHECKS}
_VERDICTS = ("agrees", "declines", "inapplicable", "WRONG")


def _outcomes(names, seed):
    trial = Trial(problem(seed))
    return [trial.outcome(check) for name in names for check in GROUPS[name]]


def main():
    parser = argparse.ArgumentParser("python -m tests.crosscheck", description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=500, help="the number of problems")
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=["tori", "forms"])
    parser.add_argument("--workers", type=int, help="by default, one a core")
    parser.add_argument("--verbose", action="store_true", help="print every outcome")
    options, outcomes = parser.parse_args(), []
    with ProcessPoolExecutor(options.workers) as pool:
        seeds = range(options.first, options.first + options.count)
        for found in pool.map(partial(_outcomes, options.groups), seeds):
            outcomes += found
            if shown := [each for each in found if options.verbose or each.verdict == "WRONG"]:
                print(problem(found[0].seed))
            for each in shown:
                print(f"  {each.call} {each.verdict} in {each.seconds:.1f} s. {each.detail}", flush=True)
    counts = Counter((each.call, each.verdict) for each in outcomes)
    print(f"{'':24}" + "".join(f"{verdict:>14}" for verdict in _VERDICTS) + "   slowest")
    for call in dict.fromkeys(each.call for each in outcomes):
        seconds, seed = max((each.seconds, each.seed) for each in outcomes if each.call == call)
        row = "".join(f"{counts[call, verdict]:14}" for verdict in _VERDICTS)
        print(f"{call:24}{row}   {seconds:.0f} s, problem {seed}")
    return any(each.verdict == "WRONG" for each in outcomes)


if __name__ == "__main__":
    sys.exit(main())
