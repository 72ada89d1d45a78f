"""Search the blocks for steps and trends in U and in the sensors' offset.

Events are added to the model one by one, each where it explains the most. Then those that are too small or too
uncertain are dropped again. Seasons, the flow and the film are in the model already, so they need no event.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from diagnostics.arrays import Array
from diagnostics.description import Interval
from diagnostics.estimator import Fit, fit, half_widths, posterior_covariance, with_half_widths
from diagnostics.model import Event, Subject, U
from diagnostics.section import Sensors
from diagnostics.summary import DAY_S, Summary

MOST_EVENTS = 8
# The least fall of χ² for which an event is tried at all.
LEAST_GAIN = 25.0
# An event needs a day of readings before it, to have seen each flow of the daily cycle, and a few hours after it.
BLOCKS_BEFORE = 24
BLOCKS_AFTER = 4
# Whatever happens within this time is one event.
APART_S = DAY_S
# A trend is tried between any two of this many times. It must last, and beat the best step clearly.
TREND_GRID = 32
SHORTEST_TREND_S = 4 * DAY_S
TREND_MARGIN = 20.0
# What an event must do to the mean drop. Less is within what soil, rain and drafts do to a healthy pipe, and what
# sensors wander.
LEAST_SHARE = 0.08
LEAST_DROP_K = 0.04
# The size of an event in half-widths of its own interval: 2.5 is about five standard deviations.
LEAST_HALF_WIDTHS = 2.5


@dataclass(frozen=True)
class Search:
    """The events that were kept, and the fit that includes them."""

    fit: Fit
    events: tuple[Event, ...]

    def unknown(self, index: int) -> int:
        return self.fit.model.offsets.stop + index

    def size(self, index: int) -> Interval:
        """In W/(m·K) for a loss and in K for an offset."""
        unknown = self.unknown(index)
        return with_half_widths(float(self.fit.unknowns[unknown]), half_widths(self.fit, unknown))

    def u_before_w_mk(self, index: int) -> float:
        model = self.fit.model
        return float(np.interp(self.events[index].start_s, model.time_s, model.u_w_mk(self.fit.unknowns)))

    @property
    def typical_drive(self) -> float:
        return float(np.median(self.fit.slopes[:, U]))

    def strength(self, index: int) -> float:
        """One or more for an event that is both large and certain enough."""
        size, drive = self.size(index), abs(self.typical_drive)
        drop_k = abs(size.value) * (drive if self.events[index].of == "loss" else 1.0)
        least_k = max(LEAST_SHARE * self.u_before_w_mk(index) * drive, LEAST_DROP_K)
        return min(drop_k / least_k, abs(size.value) / (size.high - size.value) / LEAST_HALF_WIDTHS)


def search(summary: Summary, sensors: Sensors) -> Search | None:
    """None when the summary says nothing about U."""
    if (plain := fit(summary, sensors)) is None:
        return None

    def fitted(events: Sequence[Event]) -> Search:
        return Search(fit(summary, sensors, events) or plain, tuple(events))

    def settled(found: Search, indices: Sequence[int]) -> Search:
        """An event is first placed with weights that its own misfit has spoilt, so it is placed again."""
        for index in indices:
            others = [*found.events[:index], *found.events[index + 1 :]]
            better = _best_event(_without(found, index), others)
            if better and better != found.events[index]:
                found = fitted([*others[:index], better, *others[index:]])
        return found

    found, weak = Search(plain, ()), 0
    # A fault that came and went shows only once both its steps are in, so one weak event does not end the search.
    while len(found.events) < MOST_EVENTS and weak < 2 and (event := _best_event(found.fit, found.events)):
        found = settled(fitted([*found.events, event]), [len(found.events)])
        weak = weak + 1 if found.strength(len(found.events) - 1) < 1 else 0
    found = settled(found, range(len(found.events) - 1))
    while found.events:
        strengths = [found.strength(index) for index in range(len(found.events))]
        if min(strengths) >= 1:
            break
        kept = [event for index, event in enumerate(found.events) if index != np.argmin(strengths)]
        found = settled(fitted(kept), range(len(kept)))
    return found


def refit(found: Fit, slopes: Array, unknowns: Array, prior_sd: Array, residuals_k: Array) -> Fit:
    """The optimum for other columns of the linearised model, with the weights as they are."""
    covariance = posterior_covariance(slopes, found.weights, prior_sd)
    step = covariance @ (slopes.T @ (found.weights * residuals_k) - unknowns / prior_sd**2)
    return Fit(found.model, unknowns + step, slopes, residuals_k - slopes @ step, found.weights, prior_sd, covariance)


def _without(found: Search, index: int) -> Fit:
    full, unknown = found.fit, found.unknown(index)
    residuals_k = full.residuals_k + full.slopes[:, unknown] * full.unknowns[unknown]
    slopes = np.delete(full.slopes, unknown, axis=1)
    return refit(full, slopes, np.delete(full.unknowns, unknown), np.delete(full.prior_sd, unknown), residuals_k)


def _best_event(found: Fit, others: Sequence[Event]) -> Event | None:
    """The step or trend that lowers χ² the most, once all other unknowns have adjusted to it."""
    time_s = found.model.time_s
    steps = np.arange(BLOCKS_BEFORE, len(time_s) - BLOCKS_AFTER + 1)
    for other in others:
        if other.end_s - other.start_s < SHORTEST_TREND_S:
            steps = steps[np.abs(time_s[steps] - other.end_s) >= APART_S]
    steps = steps[time_s[steps] > time_s[steps - 1]]
    if not len(steps):
        return None
    cells = np.unique(np.linspace(0, len(time_s), 4 * TREND_GRID, endpoint=False).astype(int))
    cell_s = np.add.reduceat(time_s, cells) / np.diff(cells, append=len(time_s))
    grid_s = np.linspace(time_s[0], time_s[-1], TREND_GRID).tolist()
    spans = np.array([pair for pair in combinations(grid_s, 2) if pair[1] - pair[0] >= SHORTEST_TREND_S]).reshape(-1, 2)
    progress = np.clip((cell_s - spans[:, :1]) / (spans[:, 1:] - spans[:, :1]), 0, 1)

    candidates: list[tuple[float, Event]] = []
    columns: dict[Subject, Array] = {"loss": found.slopes[:, U], "offset": np.ones(len(time_s))}
    for of, column in columns.items():
        terms = (found.weights * column)[:, None] * np.column_stack([column, found.residuals_k, found.slopes])
        gains = _gains(np.cumsum(terms[::-1], axis=0)[::-1][steps], found.covariance)
        at = steps[gains.argmax()]
        candidates.append((gains.max(), Event(of, float(time_s[at - 1]), float(time_s[at]))))
        if len(spans):
            by_cell = np.add.reduceat(terms, cells)
            gains = _gains(np.column_stack([progress**2 @ by_cell[:, 0], progress @ by_cell[:, 1:]]), found.covariance)
            candidates.append((gains.max() - TREND_MARGIN, Event(of, *spans[gains.argmax()].tolist())))
    gain, event = max(candidates, key=lambda candidate: candidate[0])
    return event if gain >= LEAST_GAIN else None


def _gains(sums: Array, covariance: Array) -> Array:
    """Each row holds a new column's weighted products with itself, the residuals and the model's columns."""
    own, residual, shared = sums[:, 0], sums[:, 1], sums[:, 2:]
    unexplained = own - np.einsum("ij,ij->i", shared @ covariance, shared)
    return residual**2 / np.maximum(unexplained, 1e-9 * own + 1e-300)
