"""Summaries of blocks of time: all that the estimator needs, as sums that can be stored and added up."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from diagnostics.arrays import Array
from diagnostics.cleaning import SENSOR_FAULTS, Flag
from diagnostics.cooling import textbook_u_w_mk
from diagnostics.parcels import Parcels, follow
from diagnostics.recording import Readings, Recording, clean
from diagnostics.section import ROLES, Section

DAY_S = 86_400.0
# Long enough to average out what the parcel model misses, short enough to tell night flow from day flow.
BLOCK_S = 3600.0
# How far before a period its summary looks, for the water that was under way and for the sensors' habits.
LEAD_IN_S = DAY_S
# Closer to ambient than this, the textbook formula divides one sensor error by another.
TEXTBOOK_EXCESS_K = 1.0

# Sums over the used parcels, each weighted with its mass.
_BY_MASS = (
    "mass_kg",
    "drop_k",
    "exposure",
    "drive",
    "drive_film",
    "drive_laminar",
    "drive_insulation_c",
    "water_c",
    "ambient_c",
    "t_in_by_capacity",
    "drive_by_capacity",
    "t_in_by_smoothing",
    "drive_by_smoothing",
    "t_in_slope",
    "t_out_slope",
    "drop_drop",
    "drop_drive",
    "drive_drive",
    "pair_offset_sd_k",
)
# Sums over the used parcels, each weighted with its time.
_BY_TIME = ("used_s", "used_readings", "water_c_s", "ambient_c_s", "brief_kg")
# Sums over all readings with a water and an ambient temperature, flowing or not.
_LOSS = ("covered_s", "excess_k_s")
_TEXTBOOK = ("textbook_readings", "textbook_u")
_COUNTS = (
    *(f"outlet_{flag.name.lower()}" for flag in Flag),
    *(f"{role}_{flag.name.lower()}" for role in ROLES for flag in (Flag.GOOD, *SENSOR_FAULTS)),
)
COLUMNS = ("epoch", "time_s", *_BY_MASS, *_BY_TIME, *_LOSS, *_TEXTBOOK, *_COUNTS)
_INDEX = {name: index for index, name in enumerate(COLUMNS)}


@dataclass(frozen=True)
class Summary:
    """A row of `COLUMNS` for each block, in order of epoch and time.

    Blocks overlap by half and taper, so a temperature front never meets a hard edge. An epoch is a stretch with one
    pair of sensors, and has an offset of its own.
    """

    table: Array

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, column: str) -> Array:
        return self.table[:, _INDEX[column]]

    def total(self, column: str) -> float:
        return float(self[column].sum())


def combine(summaries: Iterable[Summary]) -> Summary:
    """The summary of several periods together."""
    table = np.concatenate([np.empty((0, len(COLUMNS))), *(summary.table for summary in summaries)])
    if not len(table):
        return Summary(table)
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    firsts = np.flatnonzero(np.diff(table[:, :2], axis=0, prepend=np.nan).any(axis=1))
    merged = np.add.reduceat(table, firsts)
    merged[:, :2] = table[firsts, :2]
    return Summary(merged)


def block_length_s(duration_s: float) -> float:
    """`BLOCK_S`, halved until a short recording has at least twelve blocks."""
    halvings = math.ceil(math.log2(12 * BLOCK_S / max(duration_s, 1.0)))
    return BLOCK_S / 2.0 ** min(max(halvings, 0), 6)


def pieces(days: Iterable[float], start_s: float, end_s: float) -> list[tuple[float, float]]:
    """What lies within a period of each of some UTC days, numbered from 1970. Summaries are made a piece at a time."""
    cut = ((max(day * DAY_S, start_s), min((day + 1) * DAY_S, end_s)) for day in days)
    return [(begin_s, finish_s) for begin_s, finish_s in cut if begin_s < finish_s]


def summarise(
    section: Section, readings: Readings, start_s: float, end_s: float, block_s: float = BLOCK_S, epoch: float = 0.0
) -> Summary:
    """The summary of the outlet readings from `start_s` up to `end_s`. It uses nothing from `end_s` on."""
    recording = clean(section, readings.between(start_s - LEAD_IN_S, end_s))
    blocks = _Blocks(recording, start_s, end_s, block_s)
    for role in ROLES:
        trace = recording.trace(role)
        for flag in (Flag.GOOD, *SENSOR_FAULTS):
            blocks.count(f"{role}_{flag.name.lower()}", trace.all.time_s[trace.flags == flag])
    parcels = follow(section, recording)
    outlet = recording.t_out
    flags = parcels.flags if parcels else np.where(outlet.flags == Flag.GOOD, Flag.GAP, outlet.flags)
    for flag in Flag:
        blocks.count(f"outlet_{flag.name.lower()}", outlet.all.time_s[flags == flag])
    if parcels:
        _add_parcels(blocks, section, parcels)
        _add_loss(blocks, parcels)
        _add_textbook(blocks, section, recording, parcels)
    table = blocks.table[blocks.table[:, 2:].any(axis=1)]
    table[:, _INDEX["epoch"]] = epoch
    return Summary(table)


class _Blocks:
    """A table of sums being filled. Whatever lies before the period is ignored."""

    def __init__(self, recording: Recording, start_s: float, end_s: float, block_s: float) -> None:
        self.start_s, self.block_s = start_s, block_s
        times_s = np.concatenate([recording.trace(role).all.between(start_s, end_s).time_s for role in ROLES])
        occupied = np.unique(times_s // block_s)
        self.numbers = np.union1d(occupied, occupied + 1)
        self.table = np.zeros((len(self.numbers), len(COLUMNS)))
        self.table[:, _INDEX["time_s"]] = self.numbers * block_s

    def count(self, column: str, time_s: Array) -> None:
        rows = np.searchsorted(self.numbers, time_s[time_s >= self.start_s] // self.block_s)
        self.table[:, _INDEX[column]] += np.bincount(rows, minlength=len(self.table))

    def add(self, time_s: Array, weight: Array, **columns: Array | float) -> None:
        """Share each weighted value between the two blocks around it, by a raised cosine. No weight, no share."""
        chosen = (time_s >= self.start_s) & (weight > 0)
        number, into_s = np.divmod(time_s[chosen], self.block_s)
        rows, later = np.searchsorted(self.numbers, number), np.sin(np.pi / 2 * into_s / self.block_s) ** 2
        for column, value in columns.items():
            weighted = (weight * value)[chosen]
            for row, share in ((rows, 1 - later), (rows + 1, later)):
                self.table[:, _INDEX[column]] += np.bincount(row, weighted * share, minlength=len(self.table))


def _add_parcels(blocks: _Blocks, section: Section, parcels: Parcels) -> None:
    used_s = np.where(parcels.flags == Flag.GOOD, parcels.duration_s, 0.0)
    drop_k = parcels.t_in_c - parcels.t_out_c
    drive = parcels.exposure_mk_w * parcels.excess_k  # the drop for each W/(m·K) of U
    water_c = parcels.t_ambient_c + parcels.excess_k
    blocks.add(
        parcels.time_s,
        used_s * parcels.flow_kg_s,
        mass_kg=1.0,
        drop_k=drop_k,
        exposure=parcels.exposure_mk_w,
        drive=drive,
        drive_film=drive * parcels.film_mk_w,
        drive_laminar=drive * parcels.laminar_mk_w,
        drive_insulation_c=drive * (water_c + parcels.t_ambient_c) / 2,
        water_c=water_c,
        ambient_c=parcels.t_ambient_c,
        t_in_by_capacity=parcels.t_in_by_capacity_k,
        drive_by_capacity=parcels.exposure_by_capacity_mk_w * parcels.excess_k,
        t_in_by_smoothing=parcels.t_in_by_smoothing_k,
        drive_by_smoothing=parcels.exposure_by_smoothing_mk_w * parcels.excess_k,
        t_in_slope=parcels.t_in_slope_k_s,
        t_out_slope=parcels.t_out_slope_k_s,
        drop_drop=drop_k**2,
        drop_drive=drop_k * drive,
        drive_drive=drive**2,
        pair_offset_sd_k=section.sensors.pair_offset_sd_k,
    )
    blocks.add(parcels.time_s, used_s, used_s=1.0, water_c_s=water_c, ambient_c_s=parcels.t_ambient_c)
    blocks.add(parcels.time_s, used_s, brief_kg=parcels.brief_flow_kg_s)
    blocks.add(parcels.time_s, np.sign(used_s), used_readings=1.0)


def _add_loss(blocks: _Blocks, parcels: Parcels) -> None:
    # Water that stands cools alike along the whole pipe, so the outlet speaks for all of it.
    excess_k = np.where(parcels.flags == Flag.GOOD, parcels.excess_k, parcels.t_out_c - parcels.t_ambient_c)
    known = ~np.isin(parcels.flags, (Flag.GAP, Flag.STUCK))
    blocks.add(parcels.time_s, known * parcels.duration_s, covered_s=1.0, excess_k_s=excess_k)


def _add_textbook(blocks: _Blocks, section: Section, recording: Recording, parcels: Parcels) -> None:
    """The cooling law inverted row by row, with no allowance for delay or offset."""
    t_in_c, t_ambient_c = (trace.good.at(parcels.time_s) for trace in (recording.t_in, recording.t_ambient))
    u_w_mk = textbook_u_w_mk(t_in_c, parcels.t_out_c, t_ambient_c, parcels.flow_kg_s, section.length_m)
    warm = np.minimum(np.abs(t_in_c - t_ambient_c), np.abs(parcels.t_out_c - t_ambient_c)) > TEXTBOOK_EXCESS_K
    usable = np.isin(parcels.flags, (Flag.GOOD, Flag.SETTLING)) & warm & np.isfinite(u_w_mk)
    blocks.add(parcels.time_s, usable.astype(float), textbook_readings=1.0, textbook_u=u_w_mk)
