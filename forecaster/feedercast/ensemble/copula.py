"""A Gaussian copula over customers and hours, learnt from the normal scores of past errors."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import toeplitz

from nngp_nigp.arrays import Array

FEWEST_ISSUES = 7  # with fewer errors than this, a customer's dependence is partly assumed
_ASSUMED_SHARED, _ASSUMED_PERSISTENCE = 0.3, 0.7  # between two customers, and from hour to hour
_EVEN_ISSUES = 60  # with so many, the sample covariance and the structured one weigh the same


def latent_draws(
    scores: Array, count: int, rng: np.random.Generator, lead_hours: Array | None = None
) -> Iterator[Array]:
    """For each lead, (customers, count) Gaussian values. Only their ranks matter.

    `scores` is (issues, leads, customers), with NaN for what is not known. The covariance blends
    the sample's with a structured one, in which the customers' correlation is the same at every
    lead, and fades with the hours between two leads. Neither is shrunk towards independence,
    which would make a large total's interval too narrow.

    `lead_hours` is each lead's time from the issue. By default they are an hour apart.
    """
    issues, leads, customers = scores.shape
    seen = np.isfinite(scores)
    filled = np.where(seen, scores, 0)
    learnt = np.minimum(seen.sum(axis=(0, 1)) / leads / FEWEST_ISSUES, 1)
    filled *= np.sqrt(learnt / np.maximum((filled**2).mean(axis=(0, 1)), 1e-12)) if issues else 0
    rows, share = filled.reshape(-1, customers), issues / (issues + _EVEN_ISSUES)

    def paths(correlation: Array, series: int) -> Array:
        noise = rng.standard_normal((leads, series * count), np.float32)
        return (_root(correlation) @ noise).reshape(leads, series, count)

    parts = []
    if issues:
        left, sizes, right = np.linalg.svd(rows, full_matrices=False)
        factors = (left * sizes).reshape(issues, leads, -1)
        loadings = right.T * sizes * np.sqrt((1 - share) / len(rows))
        # The first factor, often the weather, persists for longer than the rest.
        for chosen in (slice(1), slice(1, None)):
            if series := len(sizes[chosen]):
                drawn = paths(_over_hours(factors[..., chosen]), series)
                parts.append((loadings[:, chosen].astype(np.float32), drawn))
    of_past = rng.standard_normal((issues, count)) * np.sqrt(share / max(issues, 1))
    hours = np.arange(leads) if lead_hours is None else lead_hours
    assumed = _ASSUMED_PERSISTENCE ** np.abs(hours[:, None] - hours)
    young = np.flatnonzero(learnt < 1)
    guessed = paths(assumed, len(young) + 1)
    for lead in range(leads):
        values = filled[:, lead].T @ of_past + sum(x @ drawn[lead] for x, drawn in parts)
        shared, own = guessed[lead, 0], guessed[lead, 1:]
        guess = np.sqrt(_ASSUMED_SHARED) * shared + np.sqrt(1 - _ASSUMED_SHARED) * own
        values[young] += np.sqrt(1 - learnt[young, None]) * guess
        yield values


def _over_hours(factors: Array) -> Array:
    """The correlation between leads, as a function of their distance alone."""
    by_lead = factors.transpose(1, 0, 2).reshape(factors.shape[1], -1)
    products = by_lead @ by_lead.T
    means = np.array([products.diagonal(gap).mean() for gap in range(len(products))])
    return toeplitz(means / means[0]) if means[0] > 0 else np.eye(len(means))


def _root(correlation: Array) -> Array:
    """Of a valid correlation matrix near the given one."""
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return (root / np.linalg.norm(root, axis=1, keepdims=True)).astype(np.float32)
