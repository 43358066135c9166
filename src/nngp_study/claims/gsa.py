"""The claims about the choice of inputs by global sensitivity analysis (GSA)."""

import pandas as pd

from nngp_study.claims.verdicts import Claim

DOMINANT = 0.8  # the largest index's share of their sum
LEAST_OVERLAP = 0.75


def largest_shares(indices: pd.DataFrame, keys: list[str]) -> pd.Series:
    """In each group of total Sobol' indices, the largest over their sum."""
    totals = indices.groupby(keys, sort=False)["total"]
    return (totals.max() / totals.sum()).fillna(0.0).rename("share")


def dominance(customers: pd.DataFrame) -> Claim:
    """Each customer has its `position` and its largest `share`."""
    shares = customers.groupby(["case", "position"], sort=False)["share"].median()
    medians = customers.groupby("position")["share"].median()
    found = " and ".join(f"{share:.0%} at {place} buses" for place, share in medians.items())
    rule = f"the median customer's largest total index is at least {DOMINANT:.0%} of their sum"
    cases = pd.DataFrame({"estimate": shares, "holds": shares >= DOMINANT})
    cases.index = [f"{case}, {place} buses" for case, place in cases.index]
    text, found = "One dominant input at other buses too", f"the largest index's share is {found}"
    return Claim(text, found, rule, cases, pooled=f"{customers['share'].median():.0%}")


def agreement(customers: pd.DataFrame) -> Claim:
    """Each customer has GSA's picks under `explaining`, and ARD's under `own_ard`."""
    pairs = zip(map(set, customers["explaining"]), map(set, customers["own_ard"]), strict=True)
    overlap = pd.Series([len(gsa & ard) / len(gsa | ard) for gsa, ard in pairs], customers.index)
    means = overlap.groupby(customers["case"], sort=False).mean()
    found = f"{means.mean():.0%} of the inputs that either picks are picked by both"
    rule = f"the two sets of inputs overlap (Jaccard) by at least {LEAST_OVERLAP:.0%} on average"
    cases = pd.DataFrame({"estimate": means, "holds": means >= LEAST_OVERLAP})
    pooled = f"{means.mean():.0%}"
    return Claim("GSA agrees with ARD", found, rule, cases, f"{pooled} of inputs in common", pooled)


def saving(seconds: pd.DataFrame, days: int, least: float = 0.0) -> Claim:
    """Whether one selection and so many days `with_gsa` beat as many days of `separate` fits."""
    means = seconds.groupby("feeder", sort=False).mean(numeric_only=True)
    saved = means["separate"] - means["with_gsa"]
    payback, faster = means["selection"] / saved.where(saved > 0), means.separate / means.with_gsa
    found = f"a day is {faster.min():.1f} to {faster.max():.1f} times as fast"
    if payback.notna().any():
        found += f", and the selection pays back in {payback.min():.1f} to {payback.max():.1f} days"
    rule = (
        f"over {days} days, the selection and the forecasts save at least {least:.0%} of the time"
    )
    holds = means["selection"] + days * means["with_gsa"] <= (1 - least) * days * means["separate"]
    cases = pd.DataFrame({"estimate": payback.astype(object).where(payback.notna(), None)})
    headline = f"at least {faster.min():.1f} times as fast"
    return Claim("GSA saves time", found, rule, cases.assign(holds=holds), headline)
