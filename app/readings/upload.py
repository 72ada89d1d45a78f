"""Store a table of a section's readings."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pandas as pd
import sqlalchemy as sa

from app.channels.write import Written, write_samples
from app.database import Database
from app.errors import ConflictError, UserError
from app.sections.queries import Version, read_versions
from app.times import from_us
from diagnostics.description import Result
from ingest.samples import Batch
from ingest.tables import Refusal, TableError, read_table

CONFLICTS_SHOWN = 100


class ConflictingSample(Result):
    channel: str
    time: datetime
    stored: float
    sent: float


class Receipt(Result):
    """What was committed. `stored`, `duplicates` and `conflicts` count samples: a row has up to four."""

    rows: int
    stored: int
    duplicates: int
    conflicts: int
    """Samples that differ from a stored one. That one stays, unless `replace` was asked for."""
    first_conflicts: list[ConflictingSample]
    refused: list[Refusal]
    """Every row that was not stored."""


def upload(database: Database, section_id: str, data: bytes, timezone: str | None, replace: bool) -> Receipt:
    with database.read() as connection:
        versions = read_versions(connection, section_id)
    zone = timezone or versions[-1].section.timezone
    try:
        table = read_table(data, ZoneInfo(zone) if zone else None)
    except TableError as error:
        raise UserError(str(error)) from None
    if table.frame.empty and table.refused:
        first = table.refused[0]
        detail = f"no row could be read; row {first.row}, {first.field or 'as a whole'}: {first.reason}"
        raise UserError(detail, refused=[vars(refusal) for refusal in table.refused])
    with database.write() as connection:
        written = store_frame(connection, versions, table.frame, replace)
    return Receipt(
        rows=len(table.frame),
        stored=written.stored,
        duplicates=written.duplicates,
        conflicts=len(written.conflicts),
        first_conflicts=[
            ConflictingSample(channel=each.channel, time=from_us(each.time_us), stored=each.stored, sent=each.sent)
            for each in written.conflicts[:CONFLICTS_SHOWN]
        ],
        refused=table.refused,
    )


def store_frame(
    connection: sa.Connection, versions: list[Version], frame: pd.DataFrame, replace: bool = False
) -> Written:
    """Each row goes to the channels of the version that holds at its time."""
    total = Written()
    for version in versions:
        rows = frame[frame["time_us"].between(version.window.start_us, version.window.end_us, inclusive="left")]
        batch = Batch()
        for role, name in version.channel_names.items():
            if len(present := rows[rows[role].notna()]):
                batch.add_series(name, present["time_us"].tolist(), present[role].tolist())
                batch.units[name] = version.section.default_unit(role)
        written = write_samples(connection, batch, replace=replace)
        if written.refused:
            raise ConflictError("; ".join(f"{name}: {reason}" for name, reason in written.refused.items()))
        total.stored += written.stored
        total.duplicates += written.duplicates
        total.conflicts += written.conflicts
    return total
