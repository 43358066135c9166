"""Keeps programs and study folders that were written for earlier releases working.

Each module that has moved still imports under its old name, and finds its names in their new homes.
Nothing else in the package depends on this folder, but for the call to `install`.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FORECASTING = "fingerprint histories period runner scores table"
_METERS = {
    "clock": "time.clock",
    "columns": "channels.roles channels.labels table.store",
    "conversion": "hours.conversion",
    "dates": "time.dates",
    "header": "table.header",
    "intervals": "hours.intervals hours.registers",
    "loading": "table.loading",
    "nem12": "cells.nem12",
    "numbers": "table.numbers",
    "periods": "time.periods table.slots",
    "sources": "cells.sources cells.workbooks",
    "time_columns": "time.candidates",
    "units": "channels.units",
    "zones": "time.zones",
}
# Old name under `feedercast`: its homes. One without a dot is the notebook of that stage.
MOVED = {
    **{name: [f"feedercast.forecasting.{name}"] for name in _FORECASTING.split()},
    "arrays": ["nngp_nigp.arrays", "feedercast.models.lags"],
    "backtesting": ["feedercast.compat.job"],
    "commands": ["feedercast.cli.commands"],
    "data.files": ["feedercast.core.files"],
    "data.own": ["feedercast.study.own"],
    "data.wording": ["feedercast.core.wording"],
    "ensemble.api": ["feedercast.api"],
    "ensemble.draws": ["feedercast.compat.job"],
    "ensemble.groups": ["feedercast.forecasting.groups"],
    "ensemble.totals": ["feedercast.compat.job", "feedercast.ensemble.tables"],
    "errors": ["feedercast.core.errors"],
    "files": ["feedercast.core.files"],
    "forecasting.ahead": ["feedercast.forecasting.knowledge"],
    "forecasting.api": ["feedercast.api", "feedercast.forecasting.frames"],
    "forecasting.backtesting": ["feedercast.compat.job"],
    "gp": [],
    "gp.ard": ["nngp_nigp.ard"],
    "gp.linalg": ["nngp_nigp.linalg"],
    "gp.nigp": ["nngp_nigp.moments"],
    "gp.nngp": ["nngp_nigp.kernel"],
    "gp.sliding": ["nngp_nigp.sliding"],
    **{
        f"meters.{old}": [f"feedercast.meters.{x}" for x in new.split()]
        for old, new in _METERS.items()
    },
    "models.joint.calibration": ["feedercast.models.calibration"],
    "models.features": ["feedercast.models.joint.features"],
    "models.shared_kernel": [f"feedercast.models.joint.{x}" for x in ("shared_kernel", "pilot")],
    "models.stage1": ["nngp_nigp.stage1"],
    "models.stage2": ["nngp_nigp.stage2"],
    "models.variants": ["feedercast.compat.variants", "ablation"],
    "outputs": ["feedercast.cli.outputs", "feedercast.report.forecasts"],
    "plots.evidence": ["feedercast.plots.comparison", "ranking", "ablation"],
    "plots.inputs": ["loads", "power_flow", "sensitivity"],
    "plots.stages": ["feedercast.compat.study", "nngp_nigp", "joint"],
    "selection": ["feedercast.compat.selection", "nngp_nigp.selection"],
    "sensitivity": ["nngp_nigp.sensitivity"],
    "study.ablation": ["ablation"],
    "study.ahead": ["feedercast.compat.job", "feedercast.study.days_ahead"],
    "study.claims": ["feedercast.compat.claims", "claims"],
    "study.design": ["feedercast.study.blocks", "feedercast.study.choices", "sensitivity"],
    "study.examples": ["feedercast.study.example", "feedercast.compat.study"],
    "study.execute": ["feedercast.study.engine"],
    "study.feeders": ["feedercast.study.cases"],
    "study.neighbours": ["sensitivity"],
    "study.targets": ["feedercast.compat.targets", "ranking"],
    "study.timing": ["timing"],
    "study.tuned": ["feedercast.study.cases"],
}


def install() -> None:
    # Ahead of the others, or a folder that an upgrade left empty would pass for a package.
    sys.meta_path.insert(0, _Forwarder())


class _Forwarder:
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "feedercast" or old not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[old])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__.partition(".")[2]][::-1]:
            vars(module).update({k: v for k, v in _names(home).items() if not k.startswith("__")})


def _names(home: str) -> dict[str, Any]:
    if "." in home:
        return vars(import_module(home))
    return import_module("feedercast.compat.study").definitions(home)
