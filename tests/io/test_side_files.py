import numpy as np
import pandas as pd
import pytest

import riskopt as ro

WEIGHTS = {"NA": 0.5, "0700": 0.7, "Total": -0.2}


@pytest.mark.parametrize(
    "text",
    [
        "asset,weight\nNA,0.5\n0700,0.7\nTotal,-0.2\n",
        "NA,0.5\n0700,0.7\nTotal,-0.2",
        ",0\nNA,0.5\n0700,0.7\nTotal,-0.2\n",
        "\ufeffTICKER;Gewicht\r\nNA;0,5\r\n0700;0,7\r\nTotal;-0,2\r\n",
        "Us, March\n\nAsset , Weight\n NA ,50%\n\n0700,70 %\nTotal,(20%)\n\nSource: our books\n",
        "asset,Weight (%)\nNA,50\n0700,70\nTotal,-20\n",
        "asset,weight\nNA,50\n0700,70\nTotal,-20\nSum,100\n",
        "name,ticker,shares,weight\nNat,NA,5,0.5\nTen,0700,9,0.7\nTot,Total,3,-0.2\n",
        "NA,0700,Total\n0.5,0.7,-0.2\n",
        '"x"\n"NA",0.5\n"0700",0.7\n"Total",-0.2\n',
        "```\nasset,weight\n,%\nNA,50\n0700,70\nTotal,-20\n```\n",
        "NA 0.5\n0700 0.7\nTotal -0.2\n",
        '{"NA": 0.5, "0700": 0.7, "Total": -0.2}',
    ],
)
def test_weights(saved, text):
    assert ro.read_weights(saved(text)).to_dict() == pytest.approx(WEIGHTS)


def test_weights_from_a_workbook_and_from_a_solution(saved, tmp_path, pension7):
    pd.Series(WEIGHTS, name="weight").to_excel(tmp_path / "w.xlsx")
    assert ro.read_weights(tmp_path / "w.xlsx").to_dict() == WEIGHTS
    solution = ro.models.gmv().solve(pension7)
    for encoding in ("utf-8", "utf-16"):
        path = saved(solution.to_json(), "x.json", encoding)
        assert ro.read_weights(path).to_dict() == solution.weights.to_dict()


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (ro.read_weights, "asset,weight\nA,0.5\nA,0.5\n", "Repeated names.*'A'"),
        (ro.read_weights, "asset,weight\nA,0.5\nB,\n", "No finite weight.*'B'"),
        (ro.read_weights, "asset,weight\nA,0.5\nB\n", "No finite weight.*'B'"),
        (ro.read_weights, "A,\nB,0.5\n", "No finite weight.*'A'"),
        (ro.read_weights, "asset,weight\nA,half\nB,0.5\n", "Line 2 has 'half'"),
        (ro.read_weights, "asset,weight\nA,0,5\nB,0,5\n", "Line 2 has more cells"),
        (ro.read_weights, "asset,weight\n,0.5\nB,0.5\n", "Line 2 names no asset"),
        (ro.read_weights, "asset,weight\nA,30\nB,40\n", "ambiguous.*units="),
        (ro.read_weights, "asset,x,y\nA,0.3,0.4\nB,0.7,0.6\n", "not clear which"),
        (ro.read_weights, "asset,weight\n", "No rows"),
        (ro.read_weights, '{"weights": {"A": "x"}}', "no weights"),
        (ro.read_weights, '{"A": 0.5, "A": 0.5}', "Repeated"),
        (ro.read_weights, '{"A": 0.5', "malformed"),
        (ro.read_weights, '{"format": "riskopt.solution", "version": 2}', "newer"),
        (ro.read_means, "asset,mean\nA,6.3\nB,7.1\n", "ambiguous"),
        (ro.read_bounds, "asset,lower,upper\nA,0.5,0.2\n", "above the upper for 'A'"),
        (ro.read_bounds, "asset,lower,upper\nA,0,25\n", "ambiguous"),
        (ro.read_bounds, "asset,lower,uper\nA,0,0.2\n", "'lower' and 'upper'"),
        (ro.read_bounds, "asset,max\nA,#DIV/0!\n", "A bound is #DIV/0!"),
        (ro.read_bounds, "asset,limit\nA,0.2\n", "'lower' and 'upper'"),
        (ro.read_groups, "asset,sector\nA,Tech\nB,\n", "No group.*'B'"),
        (ro.read_groups, "asset,x,y\nA,Tech,US\n", "not clear which"),
        (ro.read_covariance, ",A,B\nA,1,0\n", "square"),
        (ro.read_covariance, ",A,B\nA,2,0\nC,0,2\n", "Unknown names.*'C'"),
        (ro.read_covariance, ",A,B\nA,2,\nB,,2\n", "NaN"),
        (ro.read_covariance, "0.04,0.01\n0.01,0.09\n", "column has no name"),
    ],
)
def test_faults_are_named(saved, read, text, message):
    with pytest.raises(ro.DataError, match=f"table.csv: .*{message}"):
        read(saved(text))


def test_units_settle_it(saved):
    path = saved("asset,mean\nA,6.5\nB,7\n")
    assert ro.read_means(path, units="percent").tolist() == [0.065, 0.07]
    assert ro.read_means(path, units="decimal").tolist() == [6.5, 7]


@pytest.mark.parametrize(
    "text",
    [
        "asset,lower,upper\nA,,0.25\nB,-0.1,\n",
        "Ticker;Max;Min\nA;25%;\nB;;-10%\n",
        "A,-inf,0.25\nB,-0.1,inf\n",
        "asset,Min %,Max %\nA,-,25\nB,-10\n",
    ],
)
def test_bounds(saved, text):
    assert ro.read_bounds(saved(text)).to_dict() == {
        "lower": {"A": -np.inf, "B": -0.1},
        "upper": {"A": 0.25, "B": np.inf},
    }


def test_bounds_on_one_side(saved):
    assert ro.read_bounds(saved("asset,max\nA,0.2\n")).loc["A"].tolist() == [-np.inf, 0.2]


@pytest.mark.parametrize(
    "text",
    [
        "NA,NA\n0700,10\n",
        "Name,Symbol,Sector\nNat,NA,NA\nTen,0700,10\n",
        "Our sectors\n\nasset\tteam\nNA\tNA\n0700\t10\n",
    ],
)
def test_groups(saved, text):
    assert ro.read_groups(saved(text)).to_dict() == {"NA": "NA", "0700": "10"}


@pytest.mark.parametrize(
    "text",
    [
        ",NA,0700\nNA,0.04,0.01\n0700,0.01,0.09\n",
        "Covariance\n\nasset;NA;0700\n0700;0,01;0,09\nNA;0,04;0,01\n",
        "cov,NA,0700\nNA,0.04\n0700,0.01,0.09\n",
        "NA,0700\nNA,0.04,0.01\n0700,0.01,0.09\n",
        "NA,0700\n0.04,0.01\n0.01,0.09\n",
        "asset,na,0700\nNA,0.04,0.01\n0700,0.01,0.09\n",
        "0700,NA,asset\n0.01,0.04,NA\n0.09,0.01,0700\n",
        "sector,asset,NA,0700,note\nBanks,NA,0.04,0.01,ok\nGames,0700,0.01,0.09,ok\n",
    ],
)
def test_covariance(saved, text):
    assert ro.read_covariance(saved(text)).to_dict() == {
        "NA": {"NA": 0.04, "0700": 0.01},
        "0700": {"NA": 0.01, "0700": 0.09},
    }


def test_a_correlation_matrix_warns(saved):
    with pytest.warns(UserWarning, match="correlation"):
        ro.read_covariance(saved(",A,B\nA,1,0.3\nB,0.3,1\n"))
    with pytest.warns(UserWarning, match="correlation"):
        ro.read_covariance(saved(",A,B\nA,100,30\nB,30,100\n"))
