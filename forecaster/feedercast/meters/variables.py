"""What a weather variable's name says about how its values combine."""

import re

import numpy as np
import pandas as pd

from feedercast.meters import words

ISSUED = "issued"  # the column that says when a forecast was made
ALWAYS = pd.Timestamp("1900-01-01")  # as the issue of values that every forecast sees
RUN_DELAY_HOURS = 6  # a global weather model comes out 4 to 6 hours after its initial time
CIRCLE = 360
_WIND = "wind|vind|vent|viento|tuul|wiatr"
_HEADING = r"dir\b|direc[tc]ion|direzione|direcao|bearing|richt|ri[kc]tning|retning|suunta|kierunek"
_DIRECTION = re.compile(
    rf"^(?=.*({_WIND}|wave|swell|current)).*({_HEADING})"
    r"|\b(wd|wdir|drct|wind deg)\b|^(dd|direction)\b"
)
_CODE = re.compile(
    r"(weather|wetter|weer|wx|sky|precip\w*) ?(code|id|type|icon)|code meteo|wmo code"
    r"|\b(coco|ww|symbol|conditions?|pictocode)\b|^icon$"
)


def is_direction(name: object) -> bool:
    """Whether a column holds compass degrees, of which 359 and 1 are neighbours."""
    found = words.words(str(name))
    return bool(_DIRECTION.search(" ".join(found))) and words.RADIANS.isdisjoint(found)


def is_code(name: object) -> bool:
    """Whether a column's numbers only name kinds of weather, so that none lies between two."""
    return bool(_CODE.search(" ".join(words.words(str(name)))))


def mean_direction(sine: np.ndarray, cosine: np.ndarray, first: np.ndarray) -> np.ndarray:
    """From the means of sines and cosines. Where that is the first value, it is kept as written."""
    degrees = np.degrees(np.arctan2(sine, cosine)).round(9) % CIRCLE
    return np.where(np.isclose(degrees, first % CIRCLE, 0), first, degrees)


def combined(values: pd.DataFrame, keys: list) -> pd.DataFrame:
    """A row for each key: numbers by their mean, directions on the circle, codes by the first."""
    groups = values.groupby(keys, dropna=False)
    result = groups.mean()
    for name in values:
        if is_code(name):
            result[name] = groups[name].first()
        elif is_direction(name):
            parts = (wave(np.radians(values[name])) for wave in (np.sin, np.cos))
            sine, cosine = (part.groupby(keys, dropna=False).mean() for part in parts)
            result[name] = mean_direction(sine, cosine, groups[name].first())
    return result


def between(name: str, before: np.ndarray, after: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Numbers on a straight line, directions by the shorter way round, and codes held."""
    if is_code(name):
        return before
    if is_direction(name):
        turn = (after - before + CIRCLE / 2) % CIRCLE - CIRCLE / 2
        return np.where(share > 0, (before + share * turn) % CIRCLE, before)
    return before + share * (after - before)
