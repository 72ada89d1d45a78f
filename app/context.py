"""What routes and background workers share, and the parameters that many routes take."""

from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Path, Query, Request

from app.database import Database
from app.settings import Settings
from app.times import Instant, Window
from diagnostics.section import ID_PATTERN as ID_PATTERN
from ingest.readers.base import Reader


@dataclass(frozen=True)
class Context:
    settings: Settings
    database: Database
    readers: list[Reader] = field(default_factory=list)
    """Those that this process runs."""
    is_demo: bool = False
    """A browser on this machine is then an admin without signing in."""


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Service = Annotated[Context, Depends(_context)]


async def _window(
    start: Annotated[Instant | None, Query(alias="from", description="Inclusive. UTC if it names no zone.")] = None,
    end: Annotated[Instant | None, Query(alias="to", description="Exclusive.")] = None,
) -> Window:
    return Window.between(start, end)


@dataclass(frozen=True)
class Page:
    limit: Annotated[int, Query(ge=1, le=100_000)] = 10_000
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0


Paging = Annotated[Page, Depends()]
Period = Annotated[Window, Depends(_window)]

SectionId = Annotated[str, Path(pattern=ID_PATTERN, examples=["riser-a"])]
