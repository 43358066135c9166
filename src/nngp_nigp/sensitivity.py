"""Total Sobol' indices for functional inputs: the paper's section III."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve
from threadpoolctl import threadpool_limits

from nngp_nigp.ard import ArdGP
from nngp_nigp.arrays import DAY, Array, fill_from_past, lag_rows, location_and_scale
from nngp_nigp.kernel import lag_products, row_products
from nngp_nigp.linalg import cholesky
from nngp_nigp.moments import nigp_mean
from nngp_nigp.sliding import IGNORED
from nngp_nigp.stage1 import Stage1

_RESAMPLES = 200
_EXPLAINED = 0.999  # of the curves' variance, by the components that are kept


class Indices(NamedTuple):
    """Estimates with their 95% bootstrap intervals. Dependent inputs can take them above one."""

    total: Array
    low: Array
    high: Array


def sample_curves(curves: Array, count: int, rng: np.random.Generator) -> Array:
    """New curves like `curves`, (curves, hours, series): eq. (15).

    One PCA covers all series at once, which keeps their dependence. A Gaussian mixture, its size
    chosen by BIC, models the coefficients.
    """
    # Here, since scikit-learn is slow to load and a forecast does not need it.
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    flat = curves.reshape(len(curves), -1)
    if not np.ptp(flat, axis=0).any():
        return curves[np.zeros(count, int)]
    coefficients, components = principal_components(flat - flat.mean(0))
    seed = int(rng.integers(2**31))
    with warnings.catch_warnings(), threadpool_limits(1):  # the same rounding on any machine
        warnings.simplefilter("ignore", ConvergenceWarning)  # BIC rejects such a mixture
        mixtures = [
            GaussianMixture(size, covariance_type="diag", reg_covar=0.05, random_state=seed).fit(
                coefficients
            )
            for size in range(1, min(len(curves), 3) + 1)
        ]
    drawn, _ = min(mixtures, key=lambda mixture: mixture.bic(coefficients)).sample(count)
    # scikit-learn returns the draws sorted by component.
    return (flat.mean(0) + rng.permutation(drawn) @ components).reshape(count, *curves.shape[1:])


def principal_components(centred: Array) -> tuple[Array, Array]:
    """Coefficients of unit variance and their components, whose product is nearly `centred`.

    Curves are few and long, so this takes the eigenvectors of their products with each other.
    """
    sizes, vectors = (each[..., ::-1] for each in np.linalg.eigh(centred @ centred.T))
    count = np.searchsorted(np.cumsum(sizes) / sizes.sum(), _EXPLAINED, side="right") + 1
    coefficients = vectors[:, :count] * np.sqrt(len(centred) - 1)
    components = coefficients.T @ centred / (len(centred) - 1)
    # An eigenvector's sign is the library's choice, and would change the draws.
    signs = np.sign(components[np.arange(count), np.abs(components).argmax(1)])
    return coefficients * signs, components * signs[:, None]


def jansen(squared_changes: Array, outputs: Array, rng: np.random.Generator) -> Indices:
    """Eq. (16), from (f(A) - f(A_B^i))^2, shaped (inputs, samples), and f(C)."""
    count = len(outputs)
    weights = rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES).T / count
    centred = outputs - outputs.mean()
    variances = np.maximum(centred**2 @ weights - (centred @ weights) ** 2, 1e-300)
    low, high = np.quantile(squared_changes @ weights / 2 / variances, [0.025, 0.975], axis=1)
    return Indices(squared_changes.mean(1) / 2 / max(outputs.var(), 1e-300), low, high)


def total_indices(
    function: Callable[[Array], Array], samples: Array, rng: np.random.Generator
) -> Indices:
    """Indices of any function. The rows of `samples` are split into the matrices A, B and C."""
    a, b, c = np.split(samples, 3)
    columns = np.eye(a.shape[1], dtype=bool)
    swapped = np.array([function(np.where(column, b, a)) for column in columns])
    return jansen((swapped - function(a)) ** 2, function(c), rng)


def daily_curves(series: Array, stride: int = DAY) -> Array:
    """Stretches of 24 hours, `stride` apart, the last of which ends with the series."""
    starts = np.arange(len(series) - DAY, -1, -stride)[::-1]
    return series[starts[:, None] + np.arange(DAY)]


def stage2_indices(
    gp: ArdGP, angles: Array, samples: int, rng: np.random.Generator, variances: Array | None = None
) -> Indices:
    """Each input's index for the load. A sample is a random hour of a drawn day.

    With stage 1's `variances` the load is the NIGP's mean, and without them the plain GP's.
    """
    centre, scale = location_and_scale(angles)
    days = sample_curves(daily_curves(fill_from_past((angles - centre) / scale)), 3 * samples, rng)
    hours = days[np.arange(len(days)), rng.integers(DAY, size=len(days))]
    load = gp.mean if variances is None else nigp_mean(gp, variances)
    return total_indices(load, centre + scale * hours, rng)


def stage1_indices(
    stage1: Stage1,
    angles: Array,
    outputs: list[int],
    samples: int,
    exact_series: int,
    rng: np.random.Generator,
) -> list[Indices]:
    """For each output, each series' H: the sum of its 24 lags' indices under the full NNGP.

    Swapping one coordinate of thousands barely moves an input, so the gradient gives nearly the
    same change. It screens the series, and the `exact_series` strongest are then swapped exactly.
    """
    centre, scale = location_and_scale(angles)
    standard = (angles - centre) / scale
    filled = fill_from_past(standard)
    x = lag_rows(filled[:-1].astype(stage1.dtype(standard)), DAY)
    products = lag_products(filled[:-1], DAY, x.dtype.type)
    fitted = _Fitted(stage1, x, products, standard[DAY:, outputs])

    # A stride coprime with 24 gives curves that end at every hour of the day.
    curves = sample_curves(daily_curves(filled, stride=7), 3 * samples, rng)
    a, b, c = np.split(curves.reshape(3 * samples, -1), 3)
    # (outputs, samples, series)
    products, own = at_a = fitted.products(a)
    slopes, f_a = fitted.slopes_and_mean(a, *at_a)
    squared = ((slopes * (b - a)) ** 2).reshape(len(outputs), samples, DAY, -1).sum(2)

    strength = squared.mean(1)
    share = (strength / np.maximum(strength.sum(1, keepdims=True), 1e-300)).max(0)
    size = x.shape[1]
    for series in np.argsort(-share)[:exact_series]:
        squared[:, :, series] = 0
        for column in range(series, size, angles.shape[1]):
            old, new = a[:, [column]], b[:, [column]]
            moved = products + (new - old) / size * x[:, column]
            swapped = fitted.mean(moved, own + (new**2 - old**2) / size)
            squared[:, :, series] += ((swapped - f_a) ** 2).T
    f_c = fitted.mean(*fitted.products(c))
    return [jansen(changes.T, f, rng) for changes, f in zip(squared, f_c.T, strict=True)]


def input_indices(stage1: Stage1, inputs: Array, target: Array, samples: int = 128) -> Array:
    """The index of each single input, of which H is a sum. Rows are consecutive hours."""
    rng = np.random.default_rng(0)
    rounded = stage1.rounded(inputs)
    fitted = _Fitted(stage1, rounded, row_products(rounded), target[:, None])
    a, b, c = np.split(sample_curves(inputs[::7], 3 * samples, rng), 3)
    (slopes,), _ = fitted.slopes_and_mean(a, *fitted.products(a))
    (f_c,) = fitted.mean(*fitted.products(c)).T
    return jansen((slopes * (b - a)).T ** 2, f_c, rng).total


class _Fitted:
    """The NNGP that is probed, from its inputs `x`, their products, and its targets."""

    def __init__(self, stage1: Stage1, x: Array, products: Array, targets: Array) -> None:
        self.x, self.dtype, self.norms = x, products.dtype, products.diagonal().astype(float)
        self.kernel = stage1.network(self.norms)
        gram, gaps = self.kernel.gram(products), np.isnan(targets).any(1)
        gram[np.diag_indices_from(gram)] += stage1.noise_variance(self.kernel) + IGNORED * gaps
        factor = cholesky(gram, overwrite=True).T, False
        self.weights = cho_solve(factor, np.nan_to_num(targets).astype(self.dtype)).astype(float)

    def products(self, a: Array) -> tuple[Array, Array]:
        """Of the rows of `a` with the inputs, and with themselves: all that the kernel sees."""
        with_inputs = (a.astype(self.dtype) @ self.x.T).astype(float) / self.x.shape[1]
        return with_inputs, (a**2).mean(1)[:, None]

    def mean(self, products: Array, own: Array) -> Array:
        return self.kernel.of_products(products, own, self.norms) @ self.weights

    def slopes_and_mean(self, a: Array, products: Array, own: Array) -> tuple[Array, Array]:
        """Each target's mean at the rows of `a`, after its gradient: (targets, rows, inputs)."""
        kernel, norms, size, step = self.kernel, self.norms, self.x.shape[1], 1e-6
        at_a = kernel.of_products(products, own, norms)
        by_product = (kernel.of_products(products + step, own, norms) - at_a) / step
        by_norm = (kernel.of_products(products, own + step, norms) - at_a) / step
        slopes = np.empty((self.weights.shape[1], *a.shape))
        for target, weights in enumerate(self.weights.T):
            slopes[target] = (by_product * weights).astype(self.dtype) @ self.x
            slopes[target] += 2 * a * (by_norm @ weights)[:, None]
        return slopes / size, at_a @ self.weights
