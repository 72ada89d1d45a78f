"""Look channels up, and read their samples."""

from collections.abc import Collection, Iterable
from datetime import datetime
from itertools import chain
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from app.channels.tables import channel, channel_day, sample
from app.errors import ConflictError, NotFoundError
from app.sections.tables import section_channel
from app.sections.watch import mark_edited, reading
from app.times import DAY_US, SECOND_US, Window, from_us, now_us
from diagnostics.arrays import Series
from diagnostics.description import Result
from diagnostics.units import find_unit

# A reading further ahead than this has a wrong clock. It is kept, but is nobody's latest.
CLOCK_SKEW_US = 600 * SECOND_US
# Below the number of parameters that either database takes in one statement.
NAMES_PER_QUERY = 10_000


class Channel(NamedTuple):
    id: int
    name: str
    unit: str | None


class ChannelState(Result):
    name: str
    unit: str | None
    """Null until a source or a section names one."""
    last_time: datetime | None
    last_value: float | None
    sections: list[str]
    """Those that use it."""


def find_channels(connection: sa.Connection, names: Iterable[str]) -> dict[str, Channel]:
    """Those of the named channels that exist."""
    wanted = list(names)
    found: dict[str, Channel] = {}
    for start in range(0, len(wanted), NAMES_PER_QUERY):
        query = channel.select().where(
            channel.c.name.in_(sa.bindparam("names", wanted[start : start + NAMES_PER_QUERY]))
        )
        found |= {name: Channel(number, name, unit) for number, name, unit in connection.execute(query).all()}
    return found


def list_channels(
    connection: sa.Connection, prefix: str = "", limit: int | None = None, offset: int = 0
) -> list[ChannelState]:
    query = channel.select().where(sa.func.substr(channel.c.name, 1, len(prefix)) == prefix)
    return _states(connection, query.order_by(channel.c.name).limit(limit).offset(offset))


def correct_unit(connection: sa.Connection, name: str, symbol: str) -> ChannelState:
    """Say what the stored values were in all along. They stay as they are."""
    is_temperature = find_unit(symbol).quantity == "temperature"
    for use in connection.execute(section_channel.select().where(section_channel.c.channel == name)):
        if is_temperature != (find_unit(use.unit).quantity == "temperature"):
            raise ConflictError(f"section {use.section_id!r} reads {name!r} as {use.role}, which cannot be in {symbol}")
    if not connection.execute(channel.update().where(channel.c.name == name).values(unit=symbol)).rowcount:
        raise NotFoundError(f"there is no channel {name!r}")
    mark_edited(connection, reading(name))
    return _states(connection, channel.select().where(channel.c.name == name))[0]


def _states(connection: sa.Connection, channels: sa.Select[*tuple[object, ...]]) -> list[ChannelState]:
    chosen = channels.subquery()
    own = sample.c.channel_id == chosen.c.id, sample.c.time_us <= now_us() + CLOCK_SKEW_US
    last = (
        sa.select(column).where(*own).order_by(sample.c.time_us.desc()).limit(1).scalar_subquery()
        for column in (sample.c.time_us, sample.c.value)
    )
    users: dict[str, list[str]] = {}
    uses = sa.select(section_channel.c.channel, section_channel.c.section_id).distinct()
    for name, section_id in connection.execute(uses.join(chosen, chosen.c.name == section_channel.c.channel)):
        users.setdefault(name, []).append(section_id)
    rows = connection.execute(sa.select(chosen.c.name, chosen.c.unit, *last).order_by(chosen.c.name))
    return [
        ChannelState(
            name=name,
            unit=unit,
            last_time=None if time_us is None else from_us(time_us),
            last_value=value,
            sections=sorted(users.get(name, [])),
        )
        for name, unit, time_us, value in rows
    ]


def _within(channel_id: int, window: Window) -> sa.ColumnElement[bool]:
    return (
        (sample.c.channel_id == channel_id) & (sample.c.time_us >= window.start_us) & (sample.c.time_us < window.end_us)
    )


def read_samples(connection: sa.Connection, channel_id: int, window: Window) -> Series:
    query = sa.select(sample.c.time_us, sample.c.value).where(_within(channel_id, window)).order_by(sample.c.time_us)
    with connection.execute(query) as result:  # the driver's own rows, which take half the time of SQLAlchemy's
        pairs = np.fromiter(chain.from_iterable(result.cursor.fetchall()), dtype=np.float64)
    return Series(pairs[0::2] / SECOND_US, pairs[1::2].copy())


def read_extent(connection: sa.Connection, channel_ids: Collection[int], window: Window) -> Window | None:
    """The shortest window that holds all samples of the channels within `window`."""
    ends = [
        sa.select(sample.c.time_us).where(_within(channel_id, window)).order_by(order).limit(1).scalar_subquery()
        for channel_id in channel_ids
        for order in (sample.c.time_us, sample.c.time_us.desc())
    ]
    times_us = [time_us for time_us in connection.execute(sa.select(sa.null(), *ends)).one() if time_us is not None]
    return Window(min(times_us), max(times_us) + 1) if times_us else None


def read_revisions(connection: sa.Connection, channel_ids: Collection[int], window: Window) -> dict[int, int]:
    """For each day with samples, in order, a number that rises whenever they change."""
    day = channel_day.c.day
    query = (
        sa.select(day, sa.func.sum(channel_day.c.revision))
        .where(channel_day.c.channel_id.in_(channel_ids))
        .where(day.between(window.start_us // DAY_US, (window.end_us - 1) // DAY_US))
    )
    return {number: int(total) for number, total in connection.execute(query.group_by(day).order_by(day))}
