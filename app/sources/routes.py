from datetime import datetime

from fastapi import APIRouter

from app.auth.access import VIEWER
from app.context import Service
from app.times import from_us
from diagnostics.description import Result
from ingest.readers.base import Reader, State

router = APIRouter(prefix="/sources", tags=["sources"], dependencies=VIEWER)


class SourceState(Result):
    """The counts run from the start of this process."""

    kind: str
    """`mqtt`, `serial`, `modbus`, `mbus`, or `spool` for the queue on disk behind the last three."""
    name: str
    client_id: str | None
    state: State
    healthy: bool
    """Running, connected and without a problem."""
    problem: str | None
    last_message_at: datetime | None
    messages: int
    samples: int
    rejects: int
    waiting: int
    """Arrived and not yet stored."""
    lost: int
    """Samples that came while the spool was full."""

    @classmethod
    def of(cls, reader: Reader) -> "SourceState":
        last_us = reader.status.last_message_us
        return cls(
            kind=reader.kind,
            name=reader.name,
            client_id=getattr(reader, "client_id", None),
            healthy=reader.healthy,
            last_message_at=None if last_us is None else from_us(last_us),
            **vars(reader.status),
        )


@router.get("")
async def list_sources(service: Service) -> list[SourceState]:
    """The readers of the process that answers."""
    return [SourceState.of(reader) for reader in service.readers]
