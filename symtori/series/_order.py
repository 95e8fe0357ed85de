"""The order of a series as users meet it: its O(...), and the errors of asking past it."""

from symtori.core.markup import for_latex
from symtori.errors import InputError
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.truncation import Tail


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


def known_block(f: Graded, l: int | None, s: int | None) -> Graded:
    """The terms of degree l and order s, where None is any."""
    if l and f.space.actions_in_coefficients and not f.space.oscillators:
        raise InputError("the actions stand in the coefficients, so no term has a degree; use block(s=...)")
    require_known(
        f, l, s, f"block({l})" if s is None else f"block(s={s})" if l is None else f"block({l}, {s})"
    )
    # The other orders of one degree, or the other degrees of one order, may be unknown in part.
    above = ((m, r) for m, r in f.tail.corners if (l is None or m <= l) and (s is None or r <= s))
    tail = Tail.of(((m if l is None else l, r if s is None else s) for m, r in above), f.tail.action_power)
    return f.select(lambda key: l in (None, key[0]) and s in (None, key[1])).with_tail(tail)
