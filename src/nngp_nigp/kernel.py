"""The covariance of an infinitely wide, fully connected network (the paper's appendix)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import get_blas_funcs
from scipy.special import erf

from nngp_nigp.arrays import Array

NONLINEARITIES: dict[str, Callable[[Array], Array]] = {
    "relu": lambda u: np.maximum(u, 0),
    "tanh": np.tanh,
    "erf": erf,
}
_ODD = ("tanh", "erf")
_VARIANCE_STEP = 0.02
_CORRELATIONS = np.linspace(-1, 1, 513)
_TINY = 1e-300  # without a bias, a zero input has no variance and its angle is undefined
_TILE = 32768  # entries that stay in the processor's cache through all layers

# (sin t - t cos t) / v^1.5 with v = 1 - cos t, from t = 0 to pi / 2. It is a minimax fit in v, by
# falling powers, that gives the numerator within 3e-8.
_BEND = (0.0007007673, -0.000558523, 0.0026258025, 0.0072187631, 0.0472087171, 0.9428044477)


@dataclass(frozen=True)
class NNGPKernel:
    """K^0 = sigma_b^2 + sigma_w^2 x.x'/d, then K^l = sigma_b^2 + sigma_w^2 F(K^(l-1)).

    The kernel sees inputs only through their products x.x'/d and norms x.x/d, so the methods
    take those. ReLU uses its closed form unless `table_norm` is set. The lookup table needs
    inputs of one norm: a padding coordinate fills each input up to `table_norm`, which keeps
    its level, and a longer input is shrunk to it.
    """

    depth: int = 2
    sigma_w: float = 1.0
    sigma_b: float = 1.0
    nonlinearity: str = "relu"
    table_norm: float | None = None

    def __post_init__(self) -> None:
        if self.nonlinearity != "relu" and self.table_norm is None:
            raise ValueError(f"{self.nonlinearity} has no closed form here: set table_norm")

    def __call__(self, a: Array, b: Array) -> Array:
        """Covariance between the rows of `a` and of `b`."""
        return self.of_products(a @ b.T / a.shape[1], (a**2).mean(1)[:, None], (b**2).mean(1))

    def of_products(self, products: Array, norms_a: Array, norms_b: Array) -> Array:
        """K^L for each product. The norms broadcast against `products`."""
        if self.table_norm is None:
            return self._arc_cosine(products, norms_a, norms_b)
        return self._looked_up(products, norms_a, norms_b, self.table_norm)

    def gram(self, products: Array, band: int | None = None) -> Array:
        """Turn the lower triangle of a square matrix of products into K^L, in place.

        With `band`, entries further than that below the diagonal may be left as they are.
        """
        norms = products.diagonal().copy()
        top = 0
        while top < len(norms):
            left = 0 if band is None else max(top - band, 0)
            end = min(top + max(_TILE // (top - left + 128), 1), len(norms))
            tile = products[top:end, left:end]
            tile[:] = self.of_products(tile, norms[top:end, None], norms[left:end])
            top = end
        return products

    def _arc_cosine(self, products: Array, norms_a: Array, norms_b: Array) -> Array:
        """F = sqrt(K_aa K_bb) (sin t + (pi - t) cos t) / 2 pi, where cos t is the correlation."""
        weight, bias = self.sigma_w**2, self.sigma_b**2
        covariance = weight * products + bias
        variance_a, variance_b = weight * norms_a + bias, weight * norms_b + bias
        for _ in range(self.depth):
            size = np.sqrt(variance_a + _TINY) * np.sqrt(variance_b + _TINY)
            covariance = relu_overlap(np.divide(covariance, size, out=covariance))
            covariance *= size
            covariance *= weight / (2 * np.pi)
            covariance += bias
            variance_a, variance_b = weight * variance_a / 2 + bias, weight * variance_b / 2 + bias
        return covariance

    def _looked_up(self, products: Array, norms_a: Array, norms_b: Array, norm: float) -> Array:
        """Steps 3 and 4 of the appendix: bilinear interpolation in F, layer by layer."""
        weight, bias = self.sigma_w**2, self.sigma_b**2
        shrink_a, shrink_b = (np.sqrt(norm / np.maximum(n, norm)) for n in (norms_a, norms_b))
        pad_a, pad_b = (np.sqrt(np.maximum(norm - n, 0)) for n in (norms_a, norms_b))
        covariance = weight * (products * shrink_a * shrink_b + pad_a * pad_b) + bias
        variance = weight * norm + bias
        steps = len(_CORRELATIONS) - 1
        for _ in range(self.depth):
            below, share = divmod(variance / _VARIANCE_STEP, 1)
            rows = [_table_row(self.nonlinearity, int(below) + step) for step in (0, 1)]
            row = weight * ((1 - share) * rows[0] + share * rows[1]) + bias
            position = (covariance / variance + 1) * (steps / 2)
            left = np.clip(position.astype(np.intp), 0, steps - 1)
            covariance = row[left] + np.diff(row)[left] * (position - left)
            variance = row[-1]
        return covariance


def relu_overlap(cosine: Array) -> Array:
    """sin t + (pi - t) cos t, in the precision of cos t, which is overwritten."""
    np.clip(cosine, -1, 1, out=cosine)
    if cosine.dtype == np.float64:
        return np.sqrt(1 - cosine**2) + np.arccos(-cosine) * cosine
    # The same is pi max(cos t, 0) + sin u - u cos u, where u is the acute angle of t. A polynomial
    # for that second part is several times as fast as NumPy's arccos, on most processors.
    size = np.abs(cosine)
    cosine += size
    cosine *= np.pi / 2
    versine = np.subtract(1, size, out=size)
    overlap = _BEND[0] * versine
    for coefficient in _BEND[1:]:
        overlap += coefficient
        overlap *= versine
    overlap *= np.sqrt(versine, out=versine)
    overlap += cosine
    return overlap


@cache
def _table_row(nonlinearity: str, row: int) -> Array:
    """Steps 1 and 2 of the appendix: E[phi(u) phi(v)] at one variance and every correlation.

    The grid is laid over independent normals, so the sum stays accurate as the correlation nears
    one. Constant-norm inputs need two rows a layer, so rows are filled on demand. For an odd phi,
    a quarter of the work will do: -u gives the same product as u, and -c the opposite of c.
    """
    phi = NONLINEARITIES[nonlinearity]
    normal = np.linspace(-6, 6, 161)
    weights = np.exp(-(normal**2) / 2)
    weights /= weights.sum()
    u = np.sqrt(row * _VARIANCE_STEP) * normal
    first = weights * phi(u)

    def summed(rows: slice, correlations: Array) -> Array:
        seconds = (phi(c * u[rows, None] + np.sqrt(1 - c**2) * u) for c in correlations)
        return np.array([first[rows] @ second @ weights for second in seconds])

    if nonlinearity not in _ODD:
        return summed(slice(None), _CORRELATIONS)
    upper = 2 * summed(slice(len(u) // 2), _CORRELATIONS[len(_CORRELATIONS) // 2 :])
    return np.concatenate([-upper[:0:-1], upper])


def row_products(inputs: Array) -> Array:
    """Products x_s.x_t/d of all rows, in the lower triangle and in the precision of `inputs`."""
    scaled = inputs / inputs.shape[1] ** 0.5
    # BLAS fills one triangle, which is half the work, and by columns, so its upper is our lower.
    return get_blas_funcs("syrk", (scaled,))(1.0, scaled.T, trans=True).T


def lag_products(series: Array, lags: int, dtype: type = np.float64) -> Array:
    """Products x_s.x_t/d, in the lower triangle, where x_t is rows t to t + lags - 1 of `series`.

    Consecutive inputs differ by one row entering and one leaving, so the cost does not grow with
    the number of lags. They are summed in double precision, and only stored as `dtype`.
    """
    count = len(series) - lags + 1
    series = series / np.sqrt(lags * series.shape[1])
    entering, leaving = series[lags:], series[: count - 1]
    left, right = np.hstack([entering, leaving]), np.hstack([entering, -leaving])
    with_first = np.sum([series[lag : lag + count] @ series[lag] for lag in range(lags)], axis=0)
    running = with_first[::-1].copy()  # its last t + 1 entries become row t
    products: Array = np.zeros((count, count), dtype)
    products[0, 0] = running[-1]
    for top in range(0, count - 1, 64):
        changes = left[top : top + 64] @ right[: top + 64].T
        for row, change in enumerate(changes, start=top + 1):
            running[-row:] += change[:row]
            products[row, : row + 1] = running[-row - 1 :]
    return products
