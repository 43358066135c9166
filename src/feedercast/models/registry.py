"""Every forecaster by its name in the forecast table, with its default settings."""

from feedercast.models.base import Model
from feedercast.models.boosting import LightGBM
from feedercast.models.igp import Igp
from feedercast.models.joint import Joint
from feedercast.models.naive import Repeat
from feedercast.models.nngp_nigp import NngpNigp
from feedercast.models.sarima import Sarima

MODELS: dict[str, Model] = {
    "joint": Joint(),
    "nngp_nigp": NngpNigp(),
    "nngp_nigp_no_gsa": NngpNigp(gsa=False),
    "igp": Igp(),
    "sarima": Sarima(),
    "lightgbm": LightGBM(),
    "persistence": Repeat(lag=1),
    "yesterday": Repeat(lag=24),
}
NEED_ANGLES = ("nngp_nigp", "nngp_nigp_no_gsa", "igp")
