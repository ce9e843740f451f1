import numpy as np
import pytest

import riskopt as ro
from riskopt.io.or_library import is_or_library

TEXT = " 3\n .001 .02\n -.002 .04\n .003 .1\n 1 1 1.0\n 1 2 .5\n 1 3 -.25\n 2 2 1\n 2 3 0\n 3 3 1\n"


@pytest.mark.parametrize(
    "raw",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        TEXT.replace(" ", "\t").encode("utf-16"),
        TEXT.replace(" 1 2 ", " 2 1 ").replace(" 2 2 1\n", "").strip().encode(),
    ],
)
def test_the_moments(tmp_path, raw):
    path = tmp_path / "port.txt"
    path.write_bytes(raw)
    market = ro.datasets.or_library(path)
    assert is_or_library(path)
    assert market.mean.to_dict() == {"1": 0.001, "2": -0.002, "3": 0.003}
    expected = np.array([[4, 4, -5], [4, 16, 0], [-5, 0, 100]]) / 1e4
    np.testing.assert_allclose(market.cov, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("999999999\n.1 .2\n", "cut short"),
        (".001 .02\n.002 .03\n", "Line 1 .* 1 number is expected"),
        (TEXT.replace(" 3\n", " 4\n", 1), "Line 5 .* 2 numbers"),
        (TEXT.replace(".04", "nan"), "Line 3"),
        (TEXT.replace(".04", "-.04"), "Line 3 has a negative"),
        (TEXT.replace(" 2 3 0\n", ""), "assets 2 and 3 is missing"),
        (TEXT.replace(" 2 3 0", " 2 4 0"), "Line 9 needs two assets"),
        (TEXT + "2 1 .4\n", "Line 11 gives 0.4"),
        (TEXT[:45], "cut short"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, text, message):
    (tmp_path / "port.txt").write_text(text)
    with pytest.raises(ro.DataError, match=f"port.txt: .*{message}"):
        ro.datasets.or_library(tmp_path / "port.txt")


def test_a_table_of_returns_is_not_taken_for_one(tmp_path, returns):
    returns.to_csv(tmp_path / "r.txt", sep=" ", header=False, index=False)
    assert not is_or_library(tmp_path / "r.txt")
