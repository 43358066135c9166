"""The paper's first stage: next hour's angle differences, with variances, from their lags."""

from dataclasses import dataclass

import numpy as np

from nngp_nigp.arrays import DAY, Array, fill_from_past, location_and_scale
from nngp_nigp.errors import FitError
from nngp_nigp.kernel import NONLINEARITIES, NNGPKernel, lag_products
from nngp_nigp.sliding import sliding_forecasts

IGNORED = 1e7  # a noise variance so large that the point carries no weight
_NOISE_FOR_SINGLE = 1e-3  # of K(x, x). With less noise, single precision would round too much.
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

    def kernel(self, training_norms: Array) -> NNGPKernel:
        # Room for test inputs that are longer than any in training.
        norm = None if self.nonlinearity == "relu" else max(1.5 * training_norms.max(), 1.0)
        return NNGPKernel(self.depth, self.sigma_w, self.sigma_b, self.nonlinearity, norm)

    def noise_variance(self, kernel: NNGPKernel) -> float:
        """`noise` times K(x, x) - K(x, x') for unrelated inputs, so it suits any depth."""
        same, unrelated = kernel.of_products(np.array([1.0, 0.0]), np.ones(2), np.ones(2))
        return self.noise * (same - unrelated)

    def dtype(self, standard: Array) -> type:
        """Single precision where it is asked for and safe, for these standardised series.

        A gap or a wild value has a huge variance, whose rounding would swamp the noise. Without a
        bias, a zero input has a variance that only double precision can hold.
        """
        if self.precision == "double" or not self.sigma_b or not (np.abs(standard) < _WILD).all():
            return np.float64
        kernel = self.kernel(np.ones(1))
        (variance,) = kernel.of_products(np.ones(1), np.ones(1), np.ones(1))
        is_noisy = self.noise_variance(kernel) > _NOISE_FOR_SINGLE * variance
        return np.float32 if is_noisy else np.float64

    def forecast(self, series: Array, outputs: list[int], start: int) -> tuple[Array, Array]:
        """Means and variances of the `outputs` columns for each row from `start`: eqs. (4), (5).

        The inputs are the lags of all columns. Each hour has its own window, which ends the hour
        before, and its own maximum-likelihood output scale. A short history shortens the window.
        """
        lags = min(self.lag_days * DAY, start // 2)
        window = min(self.window_days * DAY, start - lags)
        centre, scale = location_and_scale(series[start - window : start])
        standard = (series[start - window - lags :] - centre) / scale
        targets = standard[lags:, outputs]
        dtype = self.dtype(standard)
        products = lag_products(fill_from_past(standard)[:-1], lags, dtype)
        kernel = self.kernel(products.diagonal()[:window].astype(float))
        covariance = kernel.gram(products, band=window)

        seen = np.asarray(np.isfinite(targets).all(1))
        diagonal = np.diag_indices_from(covariance)
        covariance[diagonal] += self.noise_variance(kernel) + IGNORED * ~seen
        step = sliding_forecasts(covariance, np.nan_to_num(targets).astype(dtype), window)
        counts = np.convolve(seen[:-1], np.ones(window), mode="valid")[:, None]
        # An hour's own gap was given the huge noise; its forecast is for a normal reading.
        variance = np.maximum(step.variance - IGNORED * ~seen[window:], self.noise_variance(kernel))
        if not self.noise_in_variance:
            variance = variance - self.noise_variance(kernel)
        variance = variance[:, None] * step.quadratic / np.maximum(counts, 1)
        return centre[outputs] + scale[outputs] * step.mean, scale[outputs] ** 2 * variance
