"""Names with the special characters of LaTeX, HTML and matplotlib are shown as they are spelled."""

import re

import matplotlib
import pytest
import sympy
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

import symtori as st
from symtori.core.markup import plot_label

x, px, t = sympy.symbols("x px t")


@pytest.mark.parametrize(
    ("parameter", "written"),
    [
        (sympy.Symbol("a%&#$b_1"), r"a\%\&\#\$b_{1}"),
        (sympy.Symbol("a~b"), r"a\sim b"),
        (sympy.Symbol("}a_b"), r"{\}a\_b}"),
        (sympy.Symbol("a\\"), r"{a\backslash }"),
        (sympy.Symbol(r"\dot{q}_1"), r"\dot{q}_1"),
        (sympy.Symbol(r"a\%"), r"a\%"),
        (sympy.Dummy("a%"), r"a\%"),
        (sympy.IndexedBase("a#")[1], r"{a\#}_{1}"),
        (sympy.MatrixSymbol("M&", 2, 2)[0, 1], r"{M\&}_{0,1}"),
        (sympy.Function("f$")(t), r"\operatorname{f\$}{\left(t \right)}"),
    ],
    ids=str,
)
def test_a_name_reaches_latex_escaped(parameter, written):
    series = st.Series.from_sympy(parameter, [(x, px)])
    assert sympy.latex(series) == written
    assert series._repr_latex_() == rf"$\displaystyle\begin{{aligned}}&{written}\end{{aligned}}$"


def test_a_variable_with_special_characters_can_be_typeset():
    u = sympy.Symbol("u%#${")
    formula = sympy.latex(st.Series.from_sympy(u**2 * px, [(u, px)]))
    assert MathTextParser("path").parse(f"${formula}$").width > 0


def test_a_notebook_neither_runs_nor_typesets_a_name():
    u, v = sympy.Symbol("<b>$u"), sympy.Symbol("v$")
    page = st.System(u**2 + v**2, [u], [v])._repr_html_()
    assert "&lt;b&gt;$u" in page and "$" not in re.sub("<span[^>]*mathjax_ignore.*?</span>", "", page)


def test_a_legend_shows_each_name():
    names = ["_u", r"$\nothing$"]
    u, v = map(sympy.Symbol, names)
    orbit = st.integrate(st.System(px + t, [u, v], [px, t]), [0, 0], [0, 0], 1, "1/2")
    ax = orbit.plot((figure := Figure()).subplots())
    figure.draw_without_rendering()
    assert [text.get_text().strip().replace(r"\$", "$") for text in ax.get_legend().get_texts()] == names


def test_a_label_is_escaped_where_latex_sets_the_figure():
    with matplotlib.rc_context({"text.usetex": True}):
        assert plot_label("q_1%^") == r"q\_1\%\^{}"
