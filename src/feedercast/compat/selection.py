"""The first release's `Selector`, which took a `History` where today's takes arrays."""

from dataclasses import dataclass

from feedercast.core.errors import InputError
from feedercast.models.base import History
from nngp_nigp import FitError, selection


@dataclass(frozen=True)
class Selector(selection.Selector):
    def analyse(self, history: History) -> selection.Analysis:  # type: ignore[override]
        if history.angles is None:
            raise InputError("choosing inputs needs phase angles, and this customer has none")
        try:
            return super().analyse(history.angles, history.load)
        except FitError as error:
            raise InputError(str(error)) from None
