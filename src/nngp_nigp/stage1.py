"""The paper's first stage: next hour's angle differences, with variances, from their lags."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nngp_nigp.arrays import DAY, Array, fill_from_past, lag_rows, location_and_scale
from nngp_nigp.errors import FitError
from nngp_nigp.kernel import NONLINEARITIES, NNGPKernel, lag_products, row_products
from nngp_nigp.sliding import sliding_forecasts

_NOISE_FOR_SINGLE = 1e-3  # of K(x, x). With less noise, single precision would round too much.
_NO_VARIATION = 1e-6  # stands in for a kernel's, where all inputs are the same
_WILD = 20  # standard deviations


@dataclass(frozen=True)
class Stage1:
    """Settings of the NNGP. The paper gives the first five; it leaves the others open."""

    window_days: int = 60  # n_t1
    lag_days: int = 3  # n_in
    n_j: int = 1
    sigma_w: float = 1.0
    sigma_b: float = 1.0
    depth: int = 2
    nonlinearity: str = "relu"
    noise: float = 0.1  # as a share of the kernel's own variation; see `noise_variance`
    noise_in_variance: bool = True  # forecast the difference as it will be measured, noise and all
    precision: str = "double"  # or single, which is about twice as fast; see `dtype`
    # In place of the NNGP's: the covariances between the rows of two arrays of standardised lags.
    kernel: Callable[[Array, Array], Array] | None = None

    def __post_init__(self) -> None:
        if self.nonlinearity not in NONLINEARITIES:
            raise FitError(f"nonlinearity must be one of {', '.join(NONLINEARITIES)}")
        if self.precision not in ("single", "double"):
            raise FitError("precision must be single or double")
        for name in ("window_days", "lag_days", "sigma_w", "noise"):
            if not getattr(self, name) > 0:
                raise FitError(f"{name} must be above zero")
        if min(self.n_j, self.depth) < 0:
            raise FitError("n_j and depth cannot be negative")
        if isinstance(self.kernel, type) or not (self.kernel is None or callable(self.kernel)):
            raise FitError("kernel must be a function of two arrays, or an object such as RBF(8.0)")

    def network(self, training_norms: Array) -> NNGPKernel:
        # Room for test inputs that are longer than any in training.
        norm = None if self.nonlinearity == "relu" else max(1.5 * training_norms.max(), 1.0)
        return NNGPKernel(self.depth, self.sigma_w, self.sigma_b, self.nonlinearity, norm)

    def noise_variance(self, kernel: NNGPKernel) -> float:
        """`noise` times K(x, x) - K(x, x') for unrelated inputs, so it suits any depth."""
        same, unrelated = kernel.of_products(np.array([1.0, 0.0]), np.ones(2), np.ones(2))
        return self.noise * (same - unrelated)

    def dtype(self, standard: Array) -> type:
        """Single precision where it is asked for and safe, for these standardised series.

        A wild value has a huge variance, whose rounding would swamp the noise. Without a bias, a
        zero input has a variance that only double precision can hold.
        """
        if self.precision == "double" or not self.sigma_b or (np.abs(standard) >= _WILD).any():
            return np.float64
        kernel = self.network(np.ones(1))
        (variance,) = kernel.of_products(np.ones(1), np.ones(1), np.ones(1))
        is_noisy = self.noise_variance(kernel) > _NOISE_FOR_SINGLE * variance
        return np.float32 if is_noisy else np.float64

    def rounded(self, inputs: Array) -> Array:
        """In the precision that suits them. A weighted input may be large if its row is not."""
        return inputs.astype(self.dtype(np.sqrt((inputs**2).mean(1))))

    def forecast(self, series: Array, outputs: list[int], start: int) -> tuple[Array, Array]:
        """Means and variances of the `outputs` columns for each row from `start`: eqs. (4), (5).

        The inputs are the lags of all columns. Each hour has its own window, which ends the hour
        before, and its own maximum-likelihood output scale. A short history shortens the window.
        """
        lags, window = self.spans(start)
        centre, scale = location_and_scale(series[start - window : start])
        standard = (series[start - window - lags :] - centre) / scale
        filled, targets = fill_from_past(standard)[:-1], standard[lags:, outputs]
        if self.kernel is None:  # whose products of lags have a quicker way
            products = lag_products(filled, lags, self.dtype(standard))
            mean, variance = self._posterior(*self._of_products(products, window), targets, window)
        else:
            mean, variance = self.forecast_from(lag_rows(filled, lags), targets, window)
        return centre[outputs] + scale[outputs] * mean, scale[outputs] ** 2 * variance

    def spans(self, start: int) -> tuple[int, int]:
        """The hours of lags in an input, and the hours in the training window."""
        lags = min(self.lag_days * DAY, start // 2)
        return lags, min(self.window_days * DAY, start - lags)

    def forecast_from(self, inputs: Array, targets: Array, window: int) -> tuple[Array, Array]:
        """The same from any standardised inputs, for each row of `targets` from `window` on."""
        if self.kernel is None:
            covariance, noise = self._of_products(row_products(self.rounded(inputs)), window)
        else:
            covariance = np.array(self.kernel(inputs, inputs), float)
            training = covariance[:window, :window]
            noise = self.noise * max(training.diagonal().mean() - training.mean(), _NO_VARIATION)
        return self._posterior(covariance, noise, targets, window)

    def _of_products(self, products: Array, window: int) -> tuple[Array, float]:
        """The NNGP's covariances, and the variance of the noise."""
        kernel = self.network(products.diagonal()[:window].astype(float))
        return kernel.gram(products, band=window), self.noise_variance(kernel)

    def _posterior(
        self, covariance: Array, noise: float, targets: Array, window: int
    ) -> tuple[Array, Array]:
        seen = np.asarray(np.isfinite(targets).all(1))
        covariance[np.diag_indices_from(covariance)] += noise
        filled = np.nan_to_num(targets).astype(covariance.dtype)
        step = sliding_forecasts(covariance, filled, window, ~seen)
        counts = np.convolve(seen[:-1], np.ones(window), mode="valid")[:, None]
        variance = np.maximum(step.variance, noise)
        if not self.noise_in_variance:
            variance = variance - noise
        return step.mean, variance[:, None] * step.quadratic / np.maximum(counts, 1)
