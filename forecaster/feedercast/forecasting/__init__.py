"""Backtests and forecasts: units of work, the forecast table and its scores."""
