"""What every other folder uses: the time grid, quantiles, notes, errors and writing a file."""
