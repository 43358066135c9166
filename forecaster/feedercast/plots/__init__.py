"""Figures of forecasts and of risk, in the study's style."""
