"""Backtests of any model, their summaries and tests, and study files."""

from riskopt.backtesting.engine import backtest
from riskopt.backtesting.overfitting import Overfitting
from riskopt.backtesting.result import Backtest
from riskopt.backtesting.significance import sharpe_test
from riskopt.backtesting.study import Study, StudyResult
from riskopt.backtesting.study_file import load_study

__all__ = [
    "Backtest",
    "Overfitting",
    "Study",
    "StudyResult",
    "backtest",
    "load_study",
    "sharpe_test",
]
