"""How good past forecasts were in all, and where they were worst."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from feedercast.report.peaks import amount
from nngp_study.wording import plural

_WORST_NAMED = 3


class Verdict(NamedTuple):
    text: str
    worst: dict[str, str]  # each meter's error as a share of its load, the largest first


def verdict_of(
    totals: Mapping[str, pd.DataFrame], model: str, baseline: str, sums: Sequence[str]
) -> Verdict | None:
    """`totals` are those of `score_totals`. The `sums` would count their members twice."""
    meters = {name: x for name, x in totals.items() if name not in sums and model in x.index}
    if not meters:
        return None
    in_all = pd.concat([total.loc[[model]] for total in meters.values()]).sum()
    means = in_all["sum"] / in_all["count"]
    text = plural(len(meters), "[For the one meter|Over all {} meters]")
    text += f", the forecast was off by {amount(means['mae'])} kW on average"
    if means["size"]:
        text += f", which is {means['mae'] / means['size']:.1%} of the load"
    text += f". Its 95% interval held {means['coverage_95']:.1f}% of the readings."
    if model != baseline:
        text += _comparison(list(meters.values()), model, baseline)

    own = pd.DataFrame({name: total.loc[model, "sum"] for name, total in meters.items()}).T
    shares = (own["mae"] / own["size"].where(own["size"] > 0)).dropna()
    worst = shares.nlargest(_WORST_NAMED if len(meters) > 1 else 0)
    return Verdict(text, {str(name): f"{share:.1%}" for name, share in worst.items()})


def _comparison(totals: list[pd.DataFrame], model: str, baseline: str) -> str:
    errors = [total["sum", "mae"] for total in totals if baseline in total.index]
    if not (reference := sum(each[baseline] for each in errors)):
        return ""
    change = sum(each[model] for each in errors) / reference - 1
    repeated = "the last reading" if baseline == "persistence" else "the last known day"
    side = "larger" if change > 0 else "smaller"
    return f" Its error was {abs(change):.0%} {side} than that of simply repeating {repeated}."
