import pandas as pd
import pytest

import riskopt as ro


def test_simulated_data_is_seeded_fat_tailed_and_labelled():
    market = ro.datasets.simulated(8, 5000, seed=3)
    pd.testing.assert_frame_equal(market.returns, ro.datasets.simulated(8, 5000, seed=3).returns)
    assert market.returns.kurt().min() > 0.5
    assert "simulated" in repr(market)
    assert "simulated" in ro.models.gmv().solve(market).notes[0]


def test_simulated_sizes_are_checked():
    with pytest.raises(ro.ModelError, match="assets must be a whole number"):
        ro.datasets.simulated(0)
