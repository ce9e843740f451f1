import json
import pickle

import pandas as pd
import pytest

import riskopt as ro


@pytest.mark.parametrize(
    "model",
    [ro.models.enb_constrained(2, long_only=True), ro.Model(minimize=ro.Ridge(), budget=None)],
)
@pytest.mark.parametrize("labelled", [True, False])
def test_a_solution_survives_json_and_pickle_whole(returns, model, labelled):
    solution = model.solve(returns if labelled else returns.to_numpy())
    for copy in (ro.Solution.from_json(solution.to_json()), pickle.loads(pickle.dumps(solution))):
        assert copy.to_json() == solution.to_json()
        assert copy.weights.to_dict() == solution.weights.to_dict()
        for table in ("constraints", "elements", "search", "optima"):
            if getattr(solution, table) is not None:
                pd.testing.assert_frame_equal(
                    getattr(copy, table), getattr(solution, table), check_exact=True
                )


def test_format_1_still_opens(root):
    solution = ro.Solution.from_json((root / "tests/solvers/solution_v1.json").read_text())
    assert 100 * solution.objective**0.5 == pytest.approx(4.127427)
    assert solution.constraints.loc["ENB", "binding"]
    assert (
        len(solution.search)
        == solution.optima["starts"].sum() + (~solution.search["feasible"]).sum()
    )


def test_other_text_and_newer_formats_are_refused(pension7):
    document = json.loads(ro.models.gmv().solve(pension7).to_json())
    with pytest.raises(ro.DataError, match="newer riskopt"):
        ro.Solution.from_json(json.dumps({**document, "version": 2}))
    for text in ("[1]", "{", '{"weights": {}}'):
        with pytest.raises(ro.DataError, match="not a saved solution"):
            ro.Solution.from_json(text)
