"""Maximum-likelihood fits against scikit-learn's and statsmodels' own."""

import warnings
from functools import partial

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from statsmodels.tsa.statespace.sarimax import SARIMAX

from benchmarks.timing import Result, at_most, speedup, timed
from nngp_nigp.ard import LENGTH_BOUNDS, NOISE_BOUNDS, fit_ard
from nngp_nigp.arrays import DAY, Array, location_and_scale
from nngp_study.baselines.sarima import fit_member

_SLACK = 1e-4  # log likelihood per point, for where two searches happen to stop


def gp_fit(x: Array, y: Array) -> Result:
    """Both fit the same kernel within the same bounds, and scikit-learn scores both."""
    x, y = (_standardised(values) for values in (x, y))
    shape = RBF(np.ones(x.shape[1]), LENGTH_BOUNDS) + WhiteKernel(1e-2, NOISE_BOUNDS)
    theirs = GaussianProcessRegressor(ConstantKernel(1.0, (1e-5, 1e12)) * shape, alpha=0)
    seconds, gp = timed(lambda: fit_ard(x, y), repeats=3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about idle inputs, whose length scales reach the bound
        baseline_seconds, _ = timed(lambda: theirs.fit(x, y))
    ours = theirs.log_marginal_likelihood(np.log([gp.signal_variance, *gp.lengths, gp.noise_ratio]))
    likelihoods = _no_worse(ours, theirs.log_marginal_likelihood(), len(y))
    return speedup(seconds, baseline_seconds) | likelihoods


def sarima_fit(load: Array, members: tuple[tuple[int, ...], ...]) -> Result:
    """statsmodels gets its fastest settings: a differenced series, and the scale profiled out."""
    change = load[DAY:] - load[:-DAY]
    seconds = baseline_seconds = ours = theirs = 0.0
    for order in members:
        p, q, seasonal_p, seasonal_q = order
        seasonal = (seasonal_p, 0, seasonal_q, DAY)
        model = SARIMAX(change, order=(p, 0, q), seasonal_order=seasonal, concentrate_scale=True)
        fast, found = timed(partial(fit_member, change, order), repeats=3)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about its starting values and iteration limit
            slow, expected = timed(partial(model.fit, disp=False, return_params=True))
        likelihoods = model.loglike(found), model.loglike(expected)
        _no_worse(*likelihoods, len(change))
        seconds, baseline_seconds = seconds + fast, baseline_seconds + slow
        ours, theirs = ours + likelihoods[0], theirs + likelihoods[1]
    return speedup(seconds, baseline_seconds) | _no_worse(ours, theirs, len(members) * len(change))


def _no_worse(ours: float, theirs: float, points: int) -> Result:
    at_most(_SLACK, (theirs - ours) / points, "the shortfall in log likelihood per point")
    return {"log_likelihood": float(ours), "baseline_log_likelihood": float(theirs)}


def _standardised(values: Array) -> Array:
    centre, scale = location_and_scale(values)
    return (values - centre) / scale
