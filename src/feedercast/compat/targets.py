"""The column that the first release's scores notebook counts."""

import pandas as pd

from feedercast.compat.study import definitions
from feedercast.forecasting.table import LEVELS
from feedercast.study.workspace import Study


def joint_against_best(study: Study) -> pd.DataFrame:
    table = definitions("ranking")["joint_against_best"](study)
    missed = {"pinball": table["pinball gain (%)"] < 3, "MAE": table["MAE gain (%)"] < 0}
    missed |= {f"{x}%": (table[f"{x}% covers"] - x).abs() > 2 for x in LEVELS}
    names = [", ".join(row.index[row]) or "none" for _, row in pd.DataFrame(missed).iterrows()]
    return table.assign(**{"targets missed": names})
