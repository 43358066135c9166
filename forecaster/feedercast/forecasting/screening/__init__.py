"""Which readings to believe: faults, and lasting changes. Start at `verdicts`."""
