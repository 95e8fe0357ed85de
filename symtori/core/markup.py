"""Users' names in LaTeX, in HTML and in the labels of plots, where some characters are commands."""

import html
import re
from itertools import accumulate
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import sympy

_IN_ANY_MODE = {character: f"\\{character}" for character in "%&#$"}
_IN_FORMULAS = _IN_ANY_MODE | {"~": r"\sim "}
_GROUPING = {character: f"\\{character}" for character in "{}_"}
_LITERAL_IN_FORMULAS = str.maketrans(_IN_FORMULAS | _GROUPING | {"\\": r"\backslash ", "^": r"\wedge "})
_LITERAL_IN_TEXT = str.maketrans(
    _IN_ANY_MODE
    | _GROUPING
    | {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "|": "$|$"}
)
_TOKEN = re.compile(r"\\.|.", re.DOTALL)


def _formula_name(name: str) -> str:
    r"""A name for a formula: kept if it is LaTeX, as `\dot{q}_1` is, and else spelled out."""
    tokens = _TOKEN.findall(name)
    depths = [0, *accumulate((token == "{") - (token == "}") for token in tokens)]
    if min(depths) < 0 or depths[-1] or {"\\", "\\\\"} & set(tokens):
        return f"{{{name.translate(_LITERAL_IN_FORMULAS)}}}"  # SymPy leaves a name with braces as it is
    return "".join(_IN_FORMULAS.get(token, token) for token in tokens)


def for_latex(expression: "sympy.Expr") -> "sympy.Expr":
    """The expression with its names escaped for SymPy's LaTeX printer, which escapes nothing itself."""
    import sympy
    from sympy.core.function import AppliedUndef
    from sympy.core.symbol import Str

    def needs_escape(node: sympy.Basic) -> bool:
        return isinstance(node, sympy.Symbol | Str | AppliedUndef) and _formula_name(node.name) != node.name

    def escaped(node: sympy.Basic) -> sympy.Basic:
        name = _formula_name(node.name)
        return sympy.Function(name)(*node.args) if isinstance(node, AppliedUndef) else type(node)(name)

    return expression.replace(needs_escape, escaped)


def latex_text(text: str) -> str:
    r"""Words within a formula. Special characters stand outside \text, where MathJax knows no escapes."""
    parts = re.findall(r"[%&#$~{}_^\\]|[^%&#$~{}_^\\]+", text)
    return "".join(_LITERAL_IN_FORMULAS.get(ord(part[0]), rf"\text{{{part}}}") for part in parts)


def plot_label(name: object) -> str:
    """A label that matplotlib shows as it is spelled."""
    from matplotlib import rcParams

    if rcParams["text.usetex"]:
        return str(name).translate(_LITERAL_IN_TEXT)
    # Dollar signs would enclose a formula, and a legend leaves out a label that starts with an underscore.
    return re.sub("^_", " _", str(name).replace("$", r"\$"))


def html_text(text: str) -> str:
    """Text escaped for HTML, and kept from MathJax, which would typeset dollar signs and backslashes."""
    escaped = html.escape(text)
    return f'<span class="tex2jax_ignore mathjax_ignore">{escaped}</span>' if {*"$\\"} & {*text} else escaped
