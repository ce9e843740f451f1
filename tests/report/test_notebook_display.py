import numpy as np
import pandas as pd
import pytest

import riskopt as ro
from riskopt.terms.typeset import text


def test_a_model_is_its_optimisation_problem():
    rules = [ro.Weights() >= 0, (ro.Exposure({"Oil": 1, "Coal": -2}) <= 1e-5).named("carbon")]
    shown = ro.Model(maximize=ro.Mean() - 2.5 * ro.Variance(), constraints=rules)._repr_latex_()
    assert shown[0] == shown[-1] == "$"
    for part in (
        r"\text{maximise}",
        r"\mu^\top w - 2.5\,w^\top \Sigma w",
        r"\mathbf{1}^\top w = 1",
        r"w \ge 0",
        r"w_{\text{Oil}} - 2\,w_{\text{Coal}} \le 1 \times 10^{-5} && (\text{carbon})",
    ):
        assert part in shown


def test_a_sum_is_bracketed_when_it_is_scaled():
    assert (
        r"2\,\left(\mu^\top w - \gamma^\top |w|\right)" in (2 * ro.WorstCaseMean())._repr_latex_()
    )


def test_a_wrapper_falls_back_to_its_text():
    assert ro.models.shrink(ro.models.gmv(), ro.models.erc())._repr_latex_() is None


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("S&P_500", r"\text{S}\&\text{P}\_\text{500}"),
        (r"}\href{$", r"\}{\backslash}\text{href}\{\$"),
        ("<b>50%\n", r"{<}\text{b}{>}\text{50}\%\text{ }"),
    ],
)
def test_names_are_not_latex(name, expected):
    assert text(name) == expected
    for rule in ((ro.Weights() >= 0).named(name), ro.Exposure({name: 1}) <= 1):
        assert expected in rule._repr_latex_()


def test_a_solution_is_a_table_in_which_names_stay_text():
    name = "<script>x</script>"
    market = ro.Market(mean={name: 0, "B": 0}, cov=np.diag([1.0, 3.0]), notes=(name,))
    shown = ro.models.gmv().subject_to((ro.Weights() >= 0).named(name)).solve(market)._repr_html_()
    assert "<script" not in shown
    assert "<td>&lt;script&gt;x&lt;/script&gt;</td><td>75.00%</td>" in shown
    assert shown.count("&lt;script&gt;") == 3


def test_a_large_solution_says_what_it_leaves_out():
    shown = ro.models.gmv().solve(ro.Market(cov=np.eye(100)))._repr_html_()
    assert "The other 80 assets hold 80.00%" in shown


def test_a_printed_answer_that_is_not_proved_gives_its_bound():
    weights = pd.Series([0.5, 0.5])
    unproved = ro.Solution(weights, 2.0, "best_found", 1.5, "direct", "daqp")
    assert repr(unproved).splitlines()[0].endswith("; proved bound 1.5, gap 0.25")
    assert "bound" not in repr(ro.Solution(weights, 2.0, "best_found", None, "direct", "daqp"))
