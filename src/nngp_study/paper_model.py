"""The paper's model, from the package `nngp_nigp`, behind the interface of all models."""

from dataclasses import dataclass

from nngp_nigp.arrays import Array
from nngp_nigp.model import TwoStage
from nngp_nigp.quantiles import gaussian_quantiles
from nngp_nigp.stage1 import Stage1
from nngp_nigp.stage2 import fit_stage2, propagate
from nngp_study.history import History


@dataclass(frozen=True)
class NngpNigp:
    """`TwoStage`, on the inputs that were chosen for each customer."""

    stage1: Stage1 = Stage1()
    stage2_days: int = 14
    gsa: bool = True

    def forecast_inputs(self, history: History, start: int) -> tuple[Array, Array, Array]:
        angles, model = self._for(history)
        return model.forecast_inputs(angles, start)

    def predict(self, history: History, start: int) -> Array:
        angles, model = self._for(history)
        return gaussian_quantiles(*model.predict(angles, history.load, start))

    def _for(self, history: History) -> tuple[Array, TwoStage]:
        angles, selection = history.require_angles()
        return angles, TwoStage(self.stage1, self.stage2_days, self.gsa, selection)


@dataclass(frozen=True)
class WithAndWithoutPropagation:
    """Two models from one run of stage 1. `plain_gp` takes that stage's means as exact."""

    paper: NngpNigp

    def predict_each(self, history: History, start: int) -> dict[str, Array]:
        inputs, means, variances = self.paper.forecast_inputs(history, start)
        known = (
            fit_stage2(inputs, history.load, start, self.paper.stage2_days),
            inputs,
            history.load,
        )
        exact = propagate(*known, means, 0 * variances, correct_training=False)
        return {
            "nngp_nigp": gaussian_quantiles(*propagate(*known, means, variances)),
            "plain_gp": gaussian_quantiles(*exact),
        }
