import pickle

import pytest

import riskopt as ro
from riskopt.io.tables.grid import Hints


@pytest.mark.parametrize(
    ("module", "value"),
    [
        ("reader", ro.read_returns),
        ("holdings", ro.read_shares),
        ("side_files", ro.read_covariance),
        ("or_library", ro.datasets.or_library),
        ("tables.grid", Hints),
    ],
)
def test_a_pickle_finds_a_reader_under_its_old_module(module, value):
    assert pickle.loads(f"criskopt.data.{module}\n{value.__name__}\n.".encode()) is value
