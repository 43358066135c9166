"""Tables about the selected inputs: the paper's Table I, and how often they are true neighbours."""

import numpy as np
import pandas as pd

from feedercast.selection import SAME_SERIES
from feedercast.study.cases import Case, cases
from feedercast.study.workspace import Study

# The paper's Table I: bus 1 of its own 8-bus feeder, against buses 2 to 8, on three days.
PAPER_TABLE_1 = {
    "2": (0.834, 0.800, 0.897),
    "3": (0.015, 0.021, 0.002),
    "4": (2.568e-10, 0.084, 1.415e-9),
    "5": (3.435e-11, 1.348e-9, 1.558e-10),
    "6": (2.316e-16, 9.519e-4, 9.984e-5),
    "7": (7.247e-11, 1.460e-4, 0.004),
    "8": (5.692e-11, 2.690e-6, 3.468e-10),
}


def repeated_indices(study: Study) -> pd.DataFrame:
    """Stage-2 indices of the first feeder's first customer, on each day and data set."""
    listed, indices = study.table("loads", "cases"), study.table("sensitivity", "indices")
    chosen = listed.loc[listed["feeder"] == listed["feeder"].iloc[0], ["case", "dataset", "feeder"]]
    first = study.table("sensitivity", "customers").drop_duplicates("case")[["case", "customer"]]
    return chosen.merge(first).merge(indices[indices["stage"] == 2])


def sobol_table(study: Study) -> pd.DataFrame:
    ours = repeated_indices(study)
    table = ours.rename(columns={"dataset": "source", "total": "index"})
    columns = ["source", "day", "customer", "bus", "index", "low", "high"]
    table = table[columns]
    if (ours["feeder"] == "ieee8").all():
        paper = [
            ("the paper", day + 1, "1", bus, values[day])
            for day in range(3)
            for bus, values in PAPER_TABLE_1.items()
        ]
        table = pd.concat([table, pd.DataFrame(paper, columns=columns[:5])])
    table["day"] = "day " + table["day"].astype(str)
    keys = ["source", "customer", "bus"]
    wide = table.pivot_table("index", keys, "day", sort=False).rename_axis(columns=None)
    first_day = table[table["day"] == "day 1"].set_index(keys)
    return wide.join(first_day[["low", "high"]].add_prefix("day 1, 95% ")).reset_index()


def neighbour_table(study: Study) -> pd.DataFrame:
    """Means over customers, in percent. Empty where no feeder is known."""
    rows = []
    for case in cases(study):
        for customer, row in case.customers[case.customers["position"] != "unknown"].iterrows():
            true = _true_inputs(case, str(customer))
            for method, picked in (("GSA", set(row["by_sobol"])), ("ARD", set(row["by_ard"]))):
                hits = len(true & picked)
                shares = 100 * hits / max(len(true), 1), 100 * hits / len(picked)
                rows.append(
                    (case.feeder, row["position"], method, *shares, 100.0 * (true == picked))
                )
    keys = ["feeder", "position", "method"]
    names = ["neighbours found (%)", "picks that are neighbours (%)", "exactly right (%)"]
    groups = pd.DataFrame(rows, columns=keys + names).groupby(keys, sort=False)
    return groups.mean().assign(customers=groups.size()).reset_index()


def _true_inputs(case: Case, customer: str) -> set[int]:
    """A neighbour whose difference is a copy of another column counts as that column."""
    angles, selection = case.history(customer)[: case.blocks[0][1]].require_angles()
    buses, frame = case.histories.other_buses(customer), pd.DataFrame(angles)
    true = set()
    for column in map(buses.index, case.customers.loc[customer, "neighbours"]):
        if column in selection.usable:
            true.add(column)
        elif np.nanstd(angles[:, column]) > 1e-12:
            likeness = frame[selection.usable].corrwith(frame[column]).abs()
            true |= {int(likeness.idxmax())} if likeness.max() > 1 - 10 * SAME_SERIES else set()
    return true
