"""Stage `joint`: the backtest of our own model."""

from feedercast.models.joint import Joint
from feedercast.study.forecasting import backtests
from feedercast.study.workspace import Study, Tables


def compute(study: Study) -> Tables:
    return backtests(study, lambda case: {"joint": Joint(**study.params["joint"])})
