"""The paper's model with the settings that stage `nngp_nigp` chose, for the stages after it."""

from feedercast.models.nngp_nigp import NngpNigp
from feedercast.models.stage1 import Stage1
from feedercast.study.cases import Case


def tuned_model(case: Case) -> NngpNigp:
    (settings,) = case.rows("nngp_nigp", "settings").drop(columns="case").to_dict("records")
    days = settings.pop("stage2_days")
    return NngpNigp(Stage1(**settings), days)
