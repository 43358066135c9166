"""Stage `baselines`: the paper's IGP and SARIMA, LightGBM, and the two naive rules."""

from feedercast.arrays import DAY
from feedercast.models.base import Model
from feedercast.models.boosting import LightGBM
from feedercast.models.igp import Igp
from feedercast.models.naive import Repeat
from feedercast.models.sarima import Sarima
from feedercast.study.forecasting import backtests
from feedercast.study.workspace import Study, Tables


def compute(study: Study) -> Tables:
    params = study.params
    sarima = params["sarima"] | {"members": tuple(map(tuple, params["sarima"]["members"]))}
    models: dict[str, Model] = {
        "igp": Igp(
            stage2_days=params["nigp"]["window_days"],
            validation_days=params["test"]["validation_days"],
            **params["igp"],
        ),
        "sarima": Sarima(**sarima),
        "lightgbm": LightGBM(**params["lightgbm"]),
        "persistence": Repeat(lag=1),
        "yesterday": Repeat(lag=DAY),
    }
    return backtests(study, lambda case: models)
