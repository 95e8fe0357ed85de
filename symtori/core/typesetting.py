"""Formulas as a person writes them: sums by rising degree, in lines that break by their typeset width."""

import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

from flint import fmpz

from symtori.core.markup import for_latex, latex_text
from symtori.core.results import Result, Summary
from symtori.numbers.formatting import show

if TYPE_CHECKING:
    import sympy
    from sympy.printing.printer import Printer

_LONGEST_INTEGER = 2000  # bits; Python refuses to print an integer not far above
_MOST_LINES = 24  # of one formula in a notebook
_LINE, _CHARACTER, _SCRIPT = 36, 0.55, 0.7  # the widths of a line and a character in ems; a script's scale
_WIDTHS = {"+": 1.2, "-": 1.2, "=": 1.3, r"\sqrt": 0.9, r"\quad": 1, r"\times": 1.2, r"\dots": 1.2}
_WIDTHS |= dict.fromkeys((r"\sin", r"\cos", r"\tan", r"\log"), 1.5)
_WIDTHS |= dict.fromkeys((r"\left", r"\right", r"\Bigl", r"\Bigr", r"\text", r"\operatorname"), 0)
_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|\S")

Write = Callable[["sympy.Expr"], str]


def printable(expression: "sympy.Expr") -> "sympy.Expr":
    """The expression with each very long integer as a symbol that has its digits for a name."""
    import sympy

    def spelled(n: int) -> sympy.Expr:
        return (
            sympy.sign(n) * sympy.Symbol(str(fmpz(abs(n))))
            if n.bit_length() > _LONGEST_INTEGER
            else sympy.S(n)
        )

    long = [r for r in expression.atoms(sympy.Rational) if max(abs(r.p), r.q).bit_length() > _LONGEST_INTEGER]
    return expression.xreplace({r: spelled(r.p) / spelled(r.q) for r in long})


def as_text(expression: "sympy.Expr") -> str:
    from sympy import sstr

    return sstr(printable(expression), full_prec=False)


def latex_writer(printer: "Printer | None" = None) -> Write:
    """The function that writes an expression in LaTeX, with the settings of SymPy's `printer` if given."""
    from sympy import latex

    return lambda expression: (printer._print if printer else latex)(for_latex(printable(expression)))


def width(latex: str) -> float:
    """An estimate of the width of a formula once it is typeset, in ems."""
    tokens = iter(_TOKEN.findall(latex))

    def of(token: str) -> float:
        if token == "{":
            return sum(map(of, iter(lambda: next(tokens, "}"), "}")))
        if token == r"\frac":
            return max(of(next(tokens, "")), of(next(tokens, ""))) + _CHARACTER
        return _SCRIPT * of(next(tokens, "")) if token in ("^", "_") else _WIDTHS.get(token, _CHARACTER)

    return of("{")


def _signed(piece: str) -> str:
    return f"- {piece[1:].lstrip()}" if piece[0] == "-" else f"+ {piece}"


def _pieces(expression: "sympy.Expr", write: Write) -> list[str]:
    """An expression in pieces that fit a line, as far as it is made of sums, products and powers."""
    import sympy

    if width(whole := write(expression)) <= _LINE - 4:
        return [whole]
    if expression.is_Add:
        first, *others = (_pieces(term, write) for term in expression.as_ordered_terms())
        return first + [piece for head, *rest in others for piece in (_signed(head), *rest)]
    powers = {factor: factor.as_base_exp() for factor in sympy.Mul.make_args(expression)}
    sums = [factor for factor, (base, _) in powers.items() if base.is_Add and width(write(base)) > _LINE / 4]
    if not sums:
        return [whole]
    # A fraction bar or a root cannot go on in the next line, so each long sum gets brackets and a power.
    front = sympy.Mul(*(factor for factor in powers if factor not in sums))
    pieces, opening = list[str](), {1: "", -1: "- "}.get(front, f"{write(front)} ")
    if front.is_Add:
        opening = rf"\left({write(front)}\right) "
    for base, power in sorted(map(powers.__getitem__, sums), key=lambda pair: bool(pair[1].is_negative)):
        inner = _pieces(base, write)
        inner[0] = rf"{opening}\Bigl({inner[0]}"
        inner[-1] += r"\Bigr)" + (f"^{{{write(power)}}}" if power != 1 else "")
        pieces, opening = pieces + inner, r"\times "
    return pieces


def _term_pieces(coefficient: "sympy.Expr", monomial: "sympy.Expr", write: Write) -> list[str]:
    """A term with its coefficient in front. A plain fraction takes a product of powers into its numerator."""
    from sympy import cos, sin

    if monomial.could_extract_minus_sign():  # SymPy writes sin(q - phi) as -sin(phi - q)
        coefficient, monomial = -coefficient, -monomial
    is_plain = coefficient.is_Integer or (coefficient.is_Rational and not monomial.has(cos, sin))
    if monomial == 1 or is_plain or coefficient.free_symbols & monomial.free_symbols:
        return _pieces(coefficient if monomial == 1 else coefficient * monomial, write)
    pieces = _pieces(coefficient, write)
    if coefficient.is_Add:
        left, right = (r"\left(", r"\right)") if len(pieces) == 1 else (r"\Bigl(", r"\Bigr)")
        pieces[0] = left + pieces[0]
        pieces[-1] += right
    return [*pieces[:-1], rf"{pieces[-1]} \, {write(monomial)}"]


def _filled(pieces: Iterable[str]) -> Iterator[str]:
    """The pieces in lines. A line that is full goes on, indented, below."""
    line, used = "", 0.0
    for piece in pieces:
        if line and used + width(piece) > _LINE:
            yield line
            line, used = r"\qquad{}", 2
        line, used = f"{line} {piece}".lstrip(), used + width(piece)
    yield line


def _shortened(lines: list[str], is_whole: bool) -> list[str]:
    return lines if is_whole or len(lines) <= _MOST_LINES else [*lines[:_MOST_LINES], r"\qquad \dots"]


class Formula(NamedTuple):
    """A sum of `terms`, each a degree, a coefficient and a monomial, in the order of rising degree.

    `ending` has further summands, each as text and as LaTeX, such as the dots for terms that are not shown.
    """

    terms: "Sequence[tuple[int, sympy.Expr, sympy.Expr]]"
    ending: Sequence[tuple[str, str]] = ()

    def _groups(self, written: Iterable[list[str]], ending: list[str]) -> list[list[str]]:
        """The pieces of the terms with their signs, in a list for each degree, and then those of the end."""
        signed = ([_signed(head) if j else head, *rest] for j, (head, *rest) in enumerate(written))
        by_degree = groupby(zip(self.terms, signed, strict=True), lambda pair: pair[0][0])
        groups = [[piece for _, pieces in group for piece in pieces] for _, group in by_degree]
        if not groups:
            return [[" + ".join(ending) or "0"]]
        return [*groups[:-1], [*groups[-1], *map(_signed, ending)]]

    def to_sympy(self) -> "sympy.Expr":
        """The sum of the terms, without the ending."""
        from sympy import Add

        return Add(*(coefficient * monomial for _, coefficient, monomial in self.terms))

    def text(self) -> str:
        """The sum as text, with a line for each degree."""
        written = ([as_text(c if monomial == 1 else c * monomial)] for _, c, monomial in self.terms)
        return "\n".join(map(" ".join, self._groups(written, [text for text, _ in self.ending])))

    def pieces(self, write: Write) -> list[list[str]]:
        """The sum in LaTeX, as a list of pieces for each degree. A line may break between two pieces."""
        written = (_term_pieces(c, monomial, write) for _, c, monomial in self.terms)
        return self._groups(written, [latex for _, latex in self.ending])

    def latex(self, write: Write) -> str:
        """The sum in LaTeX, on one line."""
        return " ".join(piece for group in self.pieces(write) for piece in group)

    def lines(self, write: Write, is_whole: bool, name: str = "") -> list[str]:
        """The sum in lines of LaTeX, with a new line for each degree.

        With a `name` it is an equation, in which a degree that fits stays on the line of the one before.
        """
        groups = self.pieces(write)
        if name:
            (head, *rest), *others = groups
            groups = [[f"{name} = {head}", *rest]]
            for head, *rest in others:
                if width(" ".join([*groups[-1], head, *rest])) <= _LINE:
                    groups[-1] += [head, *rest]
                else:
                    groups.append([rf"\quad{{}} {head}", *rest])
        lines = [line for group in groups for line in _filled(group)]
        if (shown := _shortened(lines, is_whole)) is not lines:
            shown[-1] += "".join(f" + {latex}" for _, latex in self.ending if not latex.startswith(r"\dots"))
        return shown


@dataclass(frozen=True)
class Expressions:
    """Some SymPy expressions, as the value in a row of a summary."""

    items: "Sequence[sympy.Basic]"

    def __str__(self) -> str:
        return ", ".join(map(as_text, self.items))


def aligned_lines(lines: Iterable[str]) -> str:
    return r"\begin{aligned}&" + r" \\ &".join(lines) + r"\end{aligned}"


def _row_lines(label: str, value: object, write: Write, is_whole: bool) -> list[str]:
    from sympy import Symbol

    if isinstance(value, Formula):
        is_symbol = re.fullmatch(r"[A-Z]|[A-Za-z]+\d+", label)
        return value.lines(write, is_whole, write(Symbol(label)) if is_symbol else latex_text(label))
    if not isinstance(value, Expressions):
        first, *others = map(latex_text, textwrap.wrap(f"{label}: {show(value)}", int(_LINE / _CHARACTER)))
        return [first, *(rf"\qquad {line}" for line in others)]
    pieces = [latex_text(f"{label}: ")]
    for j, item in enumerate(value.items):
        pieces[-1] += r",\quad" * bool(j)
        pieces += _pieces(item, write)
    return _shortened(list(_filled(pieces)), is_whole)


class Typeset(Result):
    """A result of formulas, which a notebook and `sympy.latex` typeset. As text it prints its `_summary`."""

    def _formulas(self, is_whole: bool) -> Summary:
        """The summary to typeset. A value is a `Formula`, `Expressions`, or anything that is shown as text.

        Long formulas may be cut unless `is_whole`.
        """
        raise NotImplementedError

    @property
    def _is_typeset(self) -> bool:
        return True

    def _repr_html_(self) -> str | None:  # type: ignore[override]
        # Jupyter would prefer a table to the formulas.
        return None if self._is_typeset else super()._repr_html_()

    def _repr_latex_(self) -> str | None:
        if not self._is_typeset:
            return None
        (title, rows), write = self._formulas(False), latex_writer()
        lines = [line for label, value in rows for line in _row_lines(label, value, write, False)]
        return rf"$\displaystyle{aligned_lines([latex_text(title), *lines])}$"

    def _latex(self, printer: "Printer") -> str:
        """For `sympy.latex`: every term of the formulas, and what they assume, without the rows of text."""
        rows = (row for row in self._formulas(True)[1] if isinstance(row[1], Formula | Expressions))
        write = latex_writer(printer)
        return aligned_lines(line for label, value in rows for line in _row_lines(label, value, write, True))
