"""k for each day of a period."""

from datetime import date

import numpy as np
import pandas as pd

from diagnostics.description import Interval, Result
from diagnostics.estimator import estimate
from diagnostics.section import Section
from diagnostics.summary import Summary


class Day(Result):
    date: date
    k_w_m2k: Interval
    u_w_mk: Interval


def daily_k(section: Section, summary: Summary) -> list[Day]:
    """The days, in the section's time zone, that have usable readings."""
    dates = pd.to_datetime(summary["time_s"], unit="s", utc=True).tz_convert(section.timezone or "UTC").date
    days = []
    for day in np.unique(dates):
        if found := estimate(Summary(summary.table[dates == day]), section.sensors):
            k_w_m2k = found.u_w_mk.scaled(1 / section.pipe.inner_perimeter_m)
            days.append(Day(date=day, k_w_m2k=k_w_m2k, u_w_mk=found.u_w_mk))
    return days
