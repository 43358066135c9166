"""The study's folder, as the forecaster's notebooks see it."""

from typing import Any

from feedercast.study.params import read_both
from nngp_study.param_rules import Params
from nngp_study.workspace import Study


class ForecasterStudy(Study):
    """It has the study's stages and parameters, and the forecaster's on top of them."""

    HOME = "forecaster"
    PIPELINES = (*Study.PIPELINES, "forecaster/dvc.yaml", "forecaster/pretrained/dvc.yaml")

    def read_params(self, overrides: dict[str, Any]) -> Params:
        return read_both(self.root, overrides)

    @property
    def size_note(self) -> str:
        return f"{super().size_note} The forecaster's own samples are in forecaster/params.yaml."
