"""What every other folder uses: the time grid, quantiles, notes and checks."""
