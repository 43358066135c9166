"""Exact one-step GP forecasts from a window that slides by one point at a time."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from feedercast.arrays import Array
from feedercast.gp.linalg import cholesky

_DIRECT_BELOW = 24  # windows this short are solved all at once


class OneStep(NamedTuple):
    mean: Array  # (forecasts, outputs)
    variance: Array  # (forecasts,), at an output scale of one, noise included
    quadratic: Array  # (forecasts, outputs): y' K^-1 y of each window, which gives the scale


def sliding_forecasts(covariance: Array, targets: Array, window: int) -> OneStep:
    """Predict each point from `window` onwards from exactly the `window` points before it.

    `covariance` includes the noise and is read in its lower triangle. `targets` has one column
    for each output. All windows of a block share its middle points: condition on those once,
    and what is left is the same problem with a shorter window, which is halved and solved again.
    """
    count = len(targets) - window
    if window < _DIRECT_BELOW:
        return _solve_each(covariance, targets, window)
    if count > window:
        half = count // 2
        first = sliding_forecasts(
            covariance[: window + half, : window + half], targets[: window + half], window
        )
        second = sliding_forecasts(covariance[half:, half:], targets[half:], window)
        return OneStep(*(np.concatenate(pair) for pair in zip(first, second, strict=True)))

    old, shared, new = slice(count - 1), slice(count - 1, window), slice(window, None)
    factor = cholesky(covariance[shared, shared])
    sides = np.vstack([covariance[shared, old].T, covariance[new, shared], targets[shared].T])
    solved = blas.dtrsm(1.0, factor.T, sides.T, trans_a=True, overwrite_b=True)
    cross, whitened = np.hsplit(solved, [2 * count - 1])
    rest = np.zeros((2 * count - 1, 2 * count - 1))
    rest[old, old] = covariance[old, old]
    rest[count - 1 :, old] = covariance[new, old]
    rest[count - 1 :, count - 1 :] = covariance[new, new]
    schur = blas.dsyrk(-1.0, cross, beta=1.0, c=rest.T, trans=True, overwrite_c=True).T
    explained = cross.T @ whitened
    residuals = np.vstack([targets[old], targets[new]]) - explained
    inner = sliding_forecasts(schur, residuals, count - 1)
    return OneStep(
        inner.mean + explained[count - 1 :], inner.variance, inner.quadratic + (whitened**2).sum(0)
    )


def _solve_each(covariance: Array, targets: Array, window: int) -> OneStep:
    point = np.arange(window, len(targets))
    past = point[:, None] + np.arange(-window, 0)
    rows, columns = past[:, :, None], past[:, None, :]
    windows = covariance[np.maximum(rows, columns), np.minimum(rows, columns)]
    cross = covariance[point[:, None], past]
    solved = np.linalg.solve(windows, np.concatenate([cross[..., None], targets[past]], axis=2))
    return OneStep(
        np.einsum("hw,hwo->ho", cross, solved[..., 1:]),
        covariance[point, point] - (cross * solved[..., 0]).sum(1),
        (targets[past] * solved[..., 1:]).sum(1),
    )
