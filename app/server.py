"""Open the database and run the service."""

import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa
import uvicorn

from app.context import Context
from app.database import Database
from app.errors import UserError
from app.main import create_app
from app.settings import Settings
from app.storage.schema import migrate


@contextmanager
def open_context(settings: Settings) -> Iterator[Context]:
    """The database, migrated to this release."""
    database = Database(settings.database)
    try:
        try:
            migrate(database)
        except sa.exc.DatabaseError as error:
            raise UserError(f"the database {database.url} cannot be opened: {error.orig}") from None
        yield Context(settings, database)
    finally:
        database.close()


def listen(settings: Settings) -> socket.socket:
    """Take the port first, so that a busy one is reported before any work is done."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        raise UserError(f"cannot listen on {settings.host}:{settings.port}: {error.strerror}; try --port") from None
    # Connections inherit this. Without it, the body of each answer waits for the client's delayed acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def run(context: Context, listener: socket.socket, log_level: int = logging.INFO) -> None:
    """Serve until a signal ends it."""
    logging.basicConfig(level=log_level, format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    uvicorn.Server(uvicorn.Config(create_app(context), log_config=None, access_log=False)).run([listener])
