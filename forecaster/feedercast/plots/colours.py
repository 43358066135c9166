"""The colours and labels of the study's models, and of the forecaster's."""

from nngp_study.plots import colours as study

COLOURS = study.COLOURS | {
    "joint": "#0072B2",
    "lightgbm": "#D1B000",
    "chronos": "#882255",
    "blend": "#000000",
    "last_week": "#997F66",
}
LABELS = study.LABELS | {
    "joint": "joint",
    "lightgbm": "LightGBM",
    "chronos": "chronos",
    "blend": "blend",
    "last_week": "Last week",
}
