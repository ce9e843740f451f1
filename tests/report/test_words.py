import re

import pytest

import riskopt as ro
from riskopt.report import words


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("equal_weight()", "Equal weights"),
        ("market_weight()", "The benchmark's weights"),
        (
            "Model(minimize=Ridge(), constraints=[Weights(['Oil']) <= 0.05])",
            "The portfolio nearest to equal weights, with the weight in Oil at most 5%",
        ),
        (
            "mean_variance(volatility=0.1, long_only=True)",
            "The highest expected return, with no short positions and volatility at most 10%",
        ),
        ("mean_variance(risk_aversion=4)", "The highest expected return minus 2 times variance"),
        (
            "shrink(gmv(), equal_weight(), 0.25)",
            "A blend of [the least variance] with 25% of [equal weights]",
        ),
    ],
)
def test_a_model_reads_as_a_sentence(text, expected):
    assert words.described(ro.parse(text)) == expected


def test_no_model_of_the_catalogue_or_the_files_reads_as_code(root):
    needs = {
        "cross_validated": ("enc_constrained({})", [2, 3]),
        "enb_constrained": (2,),
        "enc_constrained": (2,),
        "mean_variance": (0.1,),
        "shrink": (ro.models.gmv(), ro.models.erc(risk=ro.CVaR())),
        **dict.fromkeys(
            ["quantile_ensemble", "resampled", "ridge", "subset_resampling"], (ro.models.gmv(),)
        ),
    }
    names = sorted(set(ro.models.__all__) - {"parity_portfolios"})
    models = [getattr(ro.models, name)(*needs.get(name, ())) for name in names]
    models += map(ro.load_model, root.glob("models/*.toml"))
    # An estimator is given as code, last.
    texts = [re.split(r"\((means|covariance) by", words.described(model))[0] for model in models]
    assert [text for text in texts if re.search(r"\w\(", text)] == []
