"""What the study's notebooks share. The paper's method itself is the package `nngp_nigp`.

A notebook gets its parameters and tables from `workspace`, its customers from `cases`, forecasts
from `backtest`, and their scores from `scores` and `daily_scores`.
"""
