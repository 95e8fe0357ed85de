"""The order of a series as users meet it: its O(...), and the errors of asking past it."""

from symtori.core.markup import for_latex
from symtori.errors import InputError
from symtori.series.algebra.graded import Graded


def order_term(f: Graded, latex: bool = False) -> str:
    """The tail of a series as O(degree 5, eps**3), with an entry for each corner."""
    import sympy

    def corner(l: int, s: int) -> str:
        word = r"\text{{{} }}{}" if latex else "{} {}"
        power = f.space.sympy_small**s
        written = sympy.latex(for_latex(power)) if latex else str(power)
        order = written if f.space.small else word.format("order", s)
        factors = [order] * bool(s) + [word.format("degree", l)] * bool(l)
        return (r"\cdot " if latex else "*").join(factors) or "1"

    entries = [corner(l, s) for l, s in f.tail.corners]
    return r"O\left({}\right)".format(r",\ ".join(entries)) if latex else f"O({', '.join(entries)})"


def past_order(f: Graded, what: str, limit: str) -> InputError:
    """The error that `what` needs terms which f lacks. `limit` is the argument that would give them."""
    return InputError(
        f"{what} needs terms that are unknown: the series ends in {order_term(f)}. Raise {limit}= where it "
        "was made, or take truncated() for the terms that it has"
    )


def require_known(f: Graded, l: int | None, s: int | None, what: str) -> None:
    """Refuse a degree or an order that lies past the cut of f, and a block that lies in its tail."""
    degree, steps = f.cut.known_degree, f.cut.known_steps
    if s is not None and steps is not None and s > steps and (l is None or (l, s) in f.tail):
        raise past_order(f, what, "steps")
    if (l or 0, s or 0) in f.tail or (s is None and l is not None and degree is not None and l > degree):
        raise past_order(f, what, "degree")
