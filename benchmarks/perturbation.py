"""`normalize` with frequencies that depend on the action, beside the same algorithm in plain SymPy.

Each time runs from the Hamiltonian to the coefficients of its normal form as SymPy expressions. SymPy works
in its field of rational functions, which is its quickest way.
"""

from collections import defaultdict
from functools import partial
from itertools import product

from benchmarks._measure import measure, once, print_table, require_agreement

# isort: split
import sympy
from sympy.core.cache import clear_cache

import symtori as st

q, J, t, T, eps = sympy.symbols("q J t T epsilon")
# The perturbation is the sum of cos(k q + m t) over these (k, m).
WAVES = {"rotor": [(1, 0)], "two waves": [(1, 0), (1, -1)]}


def ours(waves, steps):
    clear_cache()
    H = J**2 / 2 + T + eps * sum(sympy.cos(k * q + m * t) for k, m in waves)
    series = st.Series.from_sympy(H, angles=[(q, J), (t, T)], small=eps)
    form = st.normalize(series, steps=steps, progress=False).normal_form
    return [form.coefficient(eps**s) for s in range(1, steps + 1)]


def with_sympy(waves, steps):
    """A function is a table of the factors of exp(i(k q + m t)). Those of chi are real, once over -i."""
    clear_cache()
    field, action = sympy.field([J], sympy.QQ)

    def bracket(f, chi, slopes, divisor):
        total = defaultdict(lambda: field.zero)
        changes = {wave: value.diff(action) for wave, value in f.items()}
        for (k, m), (l, n) in product(f, chi):
            total[k + l, m + n] += k * f[k, m] * slopes[l, n] - l * changes[k, m] * chi[l, n]
        return {wave: value / divisor for wave, value in total.items() if value}

    H = [defaultdict(lambda: field.zero) for _ in range(steps + 1)]
    H[1].update({(sign * k, sign * m): field.one / 2 for k, m in waves for sign in (1, -1)})
    for r in range(1, steps + 1):
        removed = {wave: value for wave, value in H[r].items() if wave != (0, 0) and value}
        chi = {(k, m): value / (k * action + m) for (k, m), value in removed.items()}
        slopes = {wave: value.diff(action) for wave, value in chi.items()}
        # The first bracket of the terms of order 0 is minus what chi removes.
        starts = [(s, dict(H[s]), 1) for s in range(1, steps + 1 - r)]
        starts.append((r, {wave: -value for wave, value in removed.items()}, 2))
        for s, term, first in starts:
            for divisor, order in enumerate(range(s + r, steps + 1, r), first):
                term = bracket(term, chi, slopes, divisor)
                for wave, value in term.items():
                    H[order][wave] += value
        H[r] = {(0, 0): H[r][0, 0]}
    return [block[0, 0].as_expr() for block in H[1:]]


def main():
    rows = []
    for name, steps in (("rotor", 20), ("two waves", 6), ("two waves", 8)):
        own = measure({"ours": partial(ours, WAVES[name], steps)}, repeats=3)["ours"]
        other = once(partial(with_sympy, WAVES[name], steps))
        pairs = zip(own.answer, other.answer, strict=True)
        difference = max(abs((a - b).subs(J, sympy.Rational(1009, 313))) for a, b in pairs)
        require_agreement(f"{name}, order {steps}", float(difference), 0)
        rows.append([name, steps, own.seconds, own.megabytes, other.seconds, other.seconds / own.seconds])
    header = ["system", "order", "seconds", "peak MB", "SymPy", "ratio"]
    print_table("J^2/2 + eps cos q, and the same with eps cos(q - t)", header, rows)


if __name__ == "__main__":
    main()
