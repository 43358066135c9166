"""The numbers that `joint` can be tuned by. Loads and weather are in standard deviations.

The lags and half-lives that define an input stay beside that input, and so do guards on rounding.
"""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from feedercast.models.calibration import ErrorModel, Tracking
from nngp_study.errors import InputError


class AnalogSettings(NamedTuple):
    days: int  # how far back they are sought
    halflife_days: float
    reach: float  # the squared distance, over the mean one, at which a day counts a quarter


class NextHourSettings(NamedTuple):
    warm_up_days: int = 35  # before the window, for the running averages among the inputs
    angles_as_inputs: int = 3
    stage2_days: int = 7
    pilot_penalty: float = 20  # as strong as a day of hours
    pilot_scale_penalty: float = 50
    noise_tempering: float = 0.75  # a power: the noise is a guess, so hours differ by less
    search_days: int = 56  # the latest of the window, on which the inputs' weights are fitted
    search_block: int = 336  # hours in each term of the composite likelihood
    search_steps: int = 6  # more fit the training days better, and the next ones no better
    first_noise: float = 0.3  # where that search starts, as a share of the signal
    noise_share: float = 0.3  # of what it finds: on a few hours of the day, more looks like noise
    covariance_halflife_days: float = 14
    refit_days: int = 5  # of the quantiles
    halflife_days: float = 30
    calm_ratio: float = 3  # hours whose errors were less than a third of today's teach less
    analogs: AnalogSettings = AnalogSettings(days=56, halflife_days=30, reach=0.1)
    errors: ErrorModel = ErrorModel(
        scale_penalty=150, quantile_penalty=60, scale_range=(-6, 4), largest_shift=15, weight=0.4
    )
    tracking: Tracking = Tracking(rate=0.015, median_share=1 / 3)  # for an hour's miss


class RegressionSettings(NamedTuple):
    penalty: float = 60  # as strong as so many hours that show no effect
    halflife_days: float = 200
    fading_hours: tuple[float, ...] = (1, 5)  # half-lives of what the last readings say


class LeadGpSettings(NamedTuple):
    regression_in_mean: float = 0.5  # the prior mean lies between the usual load and the regression
    noise_halflife_days: float = 14
    noise_tempering: float = 0.6  # a lead has one error a day, so its noise is a rough guess
    hours_sharing_weights: int = 6  # of the day
    gaps_sharing_weights: tuple[int, ...] = (6, 30)  # hours since the last load that part them
    search_days: tuple[int, int] = (200, 400)  # of one lead, that each step of the search sees
    long_history_days: int = 550  # from which the second of those holds
    search_steps: tuple[int, int] = (12, 8)  # for the first hours, and for those that follow
    search_rates: tuple[float, float] = (0.4, 0.1)  # of the first and the last step, in logs
    inherited: float = 0.85  # of what the hours before have learnt
    prior_weight: float = 1 / 3  # of a standard normal prior on the logs, which three leads share
    first_length: float = 0.7  # of a weighted point. This and the next two are that prior's centre.
    first_linear: float = 0.3
    first_noise: float = 0.3


class Fading(NamedTuple):
    """The kernel variance * exp(-|t - t'| / hours)."""

    variance: float
    hours: float


class RecentGpSettings(NamedTuple):
    days: int = 28  # before the first issue
    fewest_days: int = 5  # that an issue must know
    quick_disturbance: Fading = Fading(0.12, hours=3)
    slow_disturbance: Fading = Fading(0.03, hours=3 * 24)
    level: float = 1  # a variance, as are all plain numbers down to `jump_noise`
    profile: Fading = Fading(0.3, hours=60 * 24)
    rest_profile: float = 0.05
    slope: float = 0.2
    slope_by_hour: float = 0.02
    slope_drift: Fading = Fading(0.02, hours=2 * 24)
    noise: float = 0.02
    jump_noise: float = 0.1  # at a jump of the usual size, so that spikes count less
    hour_width: float = 0.35  # of the periodic kernel: hours two apart have a correlation of 0.7
    smoothed_weather: float = 0.3  # its share beside the lagged weather
    amplitude_halflife_days: float = 14  # of each hour's usual departure from the profile
    least_amplitude: float = 0.05
    amplitude_tempering: float = 0.7


class FirstHoursSettings(NamedTuple):
    hours: int = 6  # after the last reading. Beyond them the other members know better.
    penalty: float = 3
    halflife_days: float = 150
    robustness: float = 1.5  # the power of the weights that discount outliers
    hours_beside: int = 2  # on either side of an issue, at which further examples start
    beside_days: tuple[int, int] = (45, 200)  # of history, from which those fade, and are dropped


class Member(NamedTuple):
    """A forecast of the mean, and the share that it gets before its errors are known."""

    name: str
    prior_share: float
    reach: int  # leads on either side whose errors its share also learns from
    fading_hours: float = inf  # the half-life of that prior over the leads


class CombinationSettings(NamedTuple):
    share_halflife_days: float = 90
    share_prior_days: float = 5  # the prior share counts as much as so many days
    refit_days: int = 10  # of the quantiles
    halflife_days: float = 200
    rows: int = 16_000  # about so many of the latest forecasts are learnt from
    fewest_days: int = 60  # but those of at least so many days
    young_days: int = 21  # the members' first days say little about their later errors
    analogs: AnalogSettings = AnalogSettings(days=42, halflife_days=9, reach=1)
    errors: ErrorModel = ErrorModel(
        scale_penalty=600,
        quantile_penalty=80,
        scale_range=(-4, 3),
        largest_shift=(15, 10, 10, 10, 10),  # a level's own analog is rightly far out on spikes
        weight=0.15,
    )
    tracking: Tracking = Tracking(rate=0.08, median_share=1 / 2)  # for a day of misses


@dataclass(frozen=True)
class Settings:
    """`next_hour` is one model. All the rest is the other, for the days ahead."""

    next_hour: NextHourSettings = NextHourSettings()
    # The mean starts as the regression's, and moves towards each of these in turn.
    members: tuple[Member, ...] = (
        Member("lead_gps", prior_share=0.75, reach=3),
        Member("recent_gp", prior_share=0.25, reach=4, fading_hours=48),
        Member("first_hours", prior_share=0.85, reach=0, fading_hours=3),
    )
    regression: RegressionSettings = RegressionSettings()
    lead_gps: LeadGpSettings = LeadGpSettings()
    recent_gp: RecentGpSettings = RecentGpSettings()
    first_hours: FirstHoursSettings = FirstHoursSettings()
    combination: CombinationSettings = CombinationSettings()

    def __post_init__(self) -> None:
        names = [member.name for member in self.members]
        if sorted(names) != sorted({"lead_gps", "recent_gp", "first_hours"} & {*names}):
            raise InputError(f"A member is lead_gps, recent_gp or first_hours, once each: {names}.")
