"""Which MQTT session a process resumes. Its client id depends on no host name or port, since containers change both."""

import fcntl
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import sqlalchemy as sa

from app.database import Database, insert
from app.sources.tables import installation, mqtt_subscription
from ingest.config import MqttSource

SEAT_LOCKS = 0x706C6D71  # the first key of the advisory locks; the seat is the second


@contextmanager
def claim_client_id(database: Database) -> Iterator[str]:
    """`pipeloss-<installation>-<seat>`, with the lowest seat that no living process on this database holds.

    So a process that replaces a dead one resumes its session, with all that the broker has queued.
    """
    with database.write() as connection:
        new = insert(connection, installation).values(id=1, name=secrets.token_hex(4))
        connection.execute(new.on_conflict_do_nothing())
        name = connection.execute(sa.select(installation.c.name)).scalar_one()
    with _seat_by_file(database) if database.is_sqlite else _seat_by_advisory_lock(database) as seat:
        yield f"pipeloss-{name}-{seat}"


def remember_filters(database: Database, source: MqttSource, client_id: str) -> list[str]:
    """Note the source's filters, and return all that its session has ever had."""
    session = {"broker": source.name, "client_id": client_id}
    with database.write() as connection:
        rows = [{**session, "filter": each} for each in source.filters]
        connection.execute(insert(connection, mqtt_subscription).on_conflict_do_nothing(), rows)
        return list(connection.scalars(sa.select(mqtt_subscription.c["filter"]).filter_by(**session)))


@contextmanager
def _seat_by_file(database: Database) -> Iterator[int]:
    for seat in count(1):
        with Path(f"{database.url.database}-seat{seat}").open("w") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield seat
            return


@contextmanager
def _seat_by_advisory_lock(database: Database) -> Iterator[int]:
    connection = database.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
    connection.detach()  # so that closing it frees the lock
    try:
        yield next(seat for seat in count(1) if connection.scalar(sa.func.pg_try_advisory_lock(SEAT_LOCKS, seat)))
    finally:
        with suppress(sa.exc.DBAPIError):
            connection.close()
