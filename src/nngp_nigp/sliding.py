"""Exact one-step GP forecasts from a window that slides by one point at a time."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs

from nngp_nigp.arrays import Array
from nngp_nigp.linalg import cholesky

IGNORED = 1e7  # a noise variance so large that the point carries no weight
_DIRECT_BELOW = 12  # windows this short are solved all at once
_STRIP = 120  # rows that are enough for a matrix product to run at full speed


class OneStep(NamedTuple):
    mean: Array  # (forecasts, outputs)
    variance: Array  # (forecasts,), at an output scale of one, noise included
    quadratic: Array  # (forecasts, outputs): y' K^-1 y of each window, which gives the scale


def sliding_forecasts(
    covariance: Array, targets: Array, window: int, gaps: np.ndarray | None = None
) -> OneStep:
    """Predict each point from `window` onwards from exactly the `window` points before it.

    `covariance` includes the noise. Only its lower triangle matters, up to `window` below the
    diagonal. `targets` has one column for each output. All windows of a block share its middle
    points: condition on those once, and what is left is the same problem with a shorter window,
    which is halved and solved again. The work is done in the precision of `covariance`.

    A point that `gaps` marks is forecast like any other, but has no weight in a window.
    """
    count = len(targets) - window
    gaps = np.zeros(len(targets), bool) if gaps is None else gaps
    if window < _DIRECT_BELOW:
        return _solve_each(covariance, targets, window, gaps)
    if count > window:
        first, second = (
            sliding_forecasts(covariance[part, part], targets[part], window, gaps[part])
            for part in (slice(window + count // 2), slice(count // 2, None))
        )
        return OneStep(*(np.concatenate(pair) for pair in zip(first, second, strict=True)))

    old, shared, new = slice(count - 1), slice(count - 1, window), slice(window, None)
    middle = covariance[shared, shared].copy()
    middle[np.diag_indices_from(middle)] += IGNORED * gaps[shared]
    upper = cholesky(middle, overwrite=True).T
    solve = get_blas_funcs("trsm", (covariance,))
    # Each side is solved in the orientation that it is stored in, which avoids transposing it.
    before = solve(1.0, upper, covariance[shared, old].T, side=1)
    after = solve(1.0, upper, covariance[new, shared].T, trans_a=True).T
    whitened = solve(1.0, upper, targets[shared], trans_a=True)

    schur = np.zeros((2 * count - 1, 2 * count - 1), covariance.dtype)
    np.subtract(covariance[old, old], before @ before.T, out=schur[old, old])
    np.subtract(covariance[new, new], after @ after.T, out=schur[count - 1 :, count - 1 :])
    for top in range(0, count - 1, _STRIP):
        # The old points before `top` have left the window by the time these new ones enter.
        rows, present = slice(top, top + _STRIP), slice(top, count - 1)
        explained = after[rows] @ before[present].T
        np.subtract(
            covariance[new][rows, present], explained, out=schur[count - 1 :][rows, present]
        )

    mean = after @ whitened
    residuals = np.vstack([targets[old] - before @ whitened, targets[new] - mean])
    inner = sliding_forecasts(schur, residuals, count - 1, np.append(gaps[old], gaps[new]))
    return OneStep(inner.mean + mean, inner.variance, inner.quadratic + (whitened**2).sum(0))


def _solve_each(covariance: Array, targets: Array, window: int, gaps: np.ndarray) -> OneStep:
    point = np.arange(window, len(targets))
    past = point[:, None] + np.arange(-window, 0)
    rows, columns = past[:, :, None], past[:, None, :]
    windows = covariance[np.maximum(rows, columns), np.minimum(rows, columns)]
    windows[:, np.arange(window), np.arange(window)] += IGNORED * gaps[past]
    cross = covariance[point[:, None], past]
    solved = np.linalg.solve(windows, np.concatenate([cross[..., None], targets[past]], axis=2))
    return OneStep(
        np.einsum("hw,hwo->ho", cross, solved[..., 1:]),
        covariance[point, point] - (cross * solved[..., 0]).sum(1),
        (targets[past] * solved[..., 1:]).sum(1),
    )
