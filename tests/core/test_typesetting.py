"""Formulas in LaTeX say what the result holds, by rising degree and in lines that fit a page."""

import re

import pytest
import sympy
from IPython.core.formatters import DisplayFormatter
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath
from sympy.parsing.sympy_parser import implicit_multiplication, parse_expr, standard_transformations

import symtori as st
from symtori.core.typesetting import Formula, latex_writer

x, p, a, b, w = sympy.symbols("x p a b w")
DUFFING = st.System(p**2 / 2 + w**2 * x**2 / 2 + x**4 / 4, [x], [p])
LONG = sympy.expand((a - b - 1) ** 4 + w)


def lines_of(latex):
    return re.search(r"aligned}&(.*)\\end", latex)[1].split(r" \\ &")


def read_back(latex):
    text = re.sub(r"\\(left|right|Big[lr]|q?quad({})?|,)", " ", latex)
    text = text.replace("}{", ")/(").replace(r"\frac", " ").replace(r"\times", "*").replace("^", "**")
    text = text.replace("{", "(").replace("}", ")").replace("\\", "")
    return parse_expr(text, transformations=(*standard_transformations, implicit_multiplication))


def ems(line):
    """The width that matplotlib's own typesetter finds."""
    line = re.sub(r"\\Big[lr]|(?<=quad){}", "", line).replace(r"\frac", r"\dfrac")
    font = FontProperties(size=10, math_fontfamily="cm")
    return TextToPath().get_text_width_height_descent(f"${line}$", font, ismath=True)[0] / 10


@pytest.mark.parametrize(
    "coefficient", [LONG, -LONG / 3, (a + b) * LONG / (LONG + 1) ** 2, a - b * sympy.sqrt(LONG), a - b]
)
def test_a_long_coefficient_is_broken_and_keeps_its_value(coefficient):
    lines = Formula([(0, coefficient, sympy.S.One), (1, coefficient, x)]).lines(latex_writer(), True)
    point = {a: sympy.Rational(3, 7), b: 5, w: 2, x: 11}
    assert (read_back(" ".join(lines)) - coefficient * (1 + x)).xreplace(point) == 0
    assert max(map(ems, lines)) < 40


def test_the_sign_that_sympy_takes_out_of_a_sine_goes_in_front():
    series = st.Series.from_sympy(w * sympy.sin(x - a), angles=[(x, p), (a, b)])
    assert sympy.latex(series) == r"- w \, \sin{\left(a - x \right)}"


def test_short_terms_with_long_names_share_a_line():
    names = sympy.symbols("epsilon_1:7")
    series = st.Series.from_sympy(sum(e / 7 * x**j * p ** (5 - j) for j, e in enumerate(names)), [(x, p)])
    (line,) = lines_of(series._repr_latex_())
    assert len(line) > 200 and ems(line) < 36


def test_terms_rise_in_degree():
    assert sympy.latex(st.Series.from_sympy(x**3 - x + 2, [(x, p)])) == "2 - x + x^{3}"
    for result in (st.birkhoff(DUFFING, 6, exact=True), st.torus_series(DUFFING, order=3)):
        terms = r"= w \, I_{1} + \frac{3}{8 w^{2}} \, I_{1}^{2} - \frac{17}{64 w^{5}} \, I_{1}^{3}"
        assert terms in sympy.latex(result) and r"\text{assumed positive: } w" in sympy.latex(result)


def test_a_notebook_gets_formulas_of_exact_results_and_a_table_of_others():
    series, formatter = st.torus_series(DUFFING, order=2), DisplayFormatter()
    for result in (st.birkhoff(DUFFING, 4, exact=True), series, series.steps[1]):
        assert set(formatter.format(result)[0]) == {"text/plain", "text/latex"}
    assert r"\text{assumed not zero: }" in series._repr_latex_()
    assert set(formatter.format(st.birkhoff(st.FPUChain(2), 4))[0]) == {"text/plain", "text/html"}


def test_a_chain_is_shown_in_its_frequencies_where_that_is_shorter():
    short, long = (st.birkhoff(st.FPUChain(N, beta=b), 4, exact=True)._repr_latex_() for N in (2, 7))
    assert r"\omega" not in short
    assert r"\frac{3 b \omega_{1} \omega_{2}}{14} \, I_{1} I_{2}" in long
    assert r"\omega_{1} = 2 \sin{\left(\frac{\pi}{14} \right)}" in long


def test_a_notebook_cuts_a_long_sum_but_not_its_ending():
    huge = Formula([(1, sympy.Add(*(a**j / 7**40 for j in range(30))), x)], [("O(x**2)", "O(x^{2})")])
    cut, whole = (huge.lines(latex_writer(), is_whole) for is_whole in (False, True))
    assert cut[-1] == r"\qquad \dots + O(x^{2})" and cut[:-1] == whole[:24] and len(whole) >= 30
    assert huge.text().endswith(" + O(x**2)")
