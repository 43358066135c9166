"""The power flow of scenarios, among which a few may have no solution."""

import numpy as np

from nngp_study.grid.powerflow import MAX_FAILURES, PowerFlow, quietly


class ScenarioFlow(PowerFlow):
    def voltages(self, demand: np.ndarray) -> np.ndarray:
        """Complex, in per unit. A demand without a solution gives a column of NaN.

        What the batch leaves open gets Newton's method, the lightest first. After several
        failures in a row, the heavier ones count as failures too.
        """
        injections, failures = self.injections(demand), 0
        voltages = self.batch(injections)
        unsettled = np.flatnonzero(np.isnan(voltages.sum(axis=0)))
        voltages[:, unsettled] = np.nan
        for column in unsettled[np.argsort(abs(injections[:, unsettled]).sum(axis=0))]:
            if (voltage := quietly(self.newton, injections[:, column])) is not None:
                voltages[:, column], failures = voltage, 0
            elif (failures := failures + 1) == MAX_FAILURES:
                break
        return voltages
