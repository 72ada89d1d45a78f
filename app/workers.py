"""Work that goes on beside the requests."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sqlalchemy as sa

log = logging.getLogger(__name__)


@contextmanager
def repeating(name: str, interval_s: float, step: Callable[[threading.Event], object]) -> Iterator[None]:
    """Call `step` again and again in a thread, whatever it raises. A long step should watch the event it is given."""
    stopping = threading.Event()

    def run() -> None:
        while not stopping.is_set():
            try:
                step(stopping)
            except sa.exc.OperationalError as error:
                log.warning("%s waits for the database: %s", name, error.orig)
            except Exception:
                log.exception("%s failed, and will try again", name)
            stopping.wait(interval_s)

    thread = threading.Thread(target=run, name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()
