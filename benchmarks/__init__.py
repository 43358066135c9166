"""Speed ratios, measured side by side on real data. Run `python -m benchmarks`."""
