"""The overview at 1,000 sections against 10, and a long timeline's time and memory against a short one's."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from contextlib import ExitStack

from app.channels.write import write_samples
from app.context import Context
from app.demo.site import SECTIONS
from app.diagnosis.status import refresh_status
from app.diagnosis.tables import status
from app.report.stored import read_timeline
from app.sections.queries import put_section
from app.server import open_context
from app.settings import Settings
from app.times import SECOND_US, now_us
from diagnostics.section import ROLES, Section
from firmware_sim.plant import DAY_S
from firmware_sim.scenarios import SCENARIOS
from ingest.samples import Batch
from tests.support.browser import Visitor
from tests.support.process import TOKEN

ROUNDS = 5
DAYS = 90
SECTION = Section.model_validate(SCENARIOS["healthy"].section())


def seconds(work: Callable[..., object], *arguments: object) -> float:
    began_s = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began_s


def fill(context: Context, count: int, days: int, end_s: float) -> None:
    """One section has readings, and the others share its channels and a copy of its status."""
    recording, batch = SECTIONS[0].record(end_s - days * DAY_S, end_s, end_s), Batch()
    for role, values in recording.fields.items():
        batch.add_series(f"s0/{role}", (recording.time_s * SECOND_US).astype(int).tolist(), values.tolist())
    shared = Section.model_validate(SECTION.model_dump() | {"channels": {role: f"s0/{role}" for role in ROLES}})
    with context.database.write() as connection:
        for number in range(count):
            put_section(connection, f"s{number}", shared)
        write_samples(connection, batch)
    row = {"computed_us": now_us(), "document": refresh_status(context, "s0").model_dump_json()}
    with context.database.write() as connection:
        connection.execute(status.insert(), [{"section_id": f"s{number}", **row} for number in range(1, count)])


def main() -> None:
    end_s = time.time()
    with ExitStack() as stack:
        folder, visitors = stack.enter_context(tempfile.TemporaryDirectory()), []
        for count, days in ((10, 2), (1000, DAYS)):
            settings = Settings(database=f"sqlite:///{folder}/{count}.db", admin_token=TOKEN)
            context = stack.enter_context(open_context(settings))
            fill(context, count, days, end_s)
            visitors.append(Visitor(context))
        rounds = [
            [seconds(lambda each: each.get("/").raise_for_status(), each) for each in visitors] for _ in range(ROUNDS)
        ]
        few_s, many_s = map(min, zip(*rounds, strict=True))
        print(f"Overview, 1,000 against 10: {many_s * 1000:.0f} and {few_s * 1000:.0f} ms, {many_s / few_s:.0f}")

        for days in (7, DAYS):
            arguments = context.database, "s0", end_s - days * DAY_S, end_s
            took_s = min(seconds(read_timeline, *arguments) for _ in range(2))
            tracemalloc.start()
            read_timeline(*arguments)
            print(f"Timeline, {days} days: {took_s:.2f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
            tracemalloc.stop()


if __name__ == "__main__":
    main()
