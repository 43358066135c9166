"""All that it takes to write a model of the next hour. See also `outlook` and `forecaster`."""

from nngp_nigp.quantiles import MEDIAN, QUANTILES, gaussian_quantiles, pinball
from nngp_study.history import WEEKEND, History, Model

__all__ = ["MEDIAN", "QUANTILES", "WEEKEND", "History", "Model", "gaussian_quantiles", "pinball"]
