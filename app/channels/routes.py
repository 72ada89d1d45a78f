from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import AfterValidator, Field

from app.auth.access import ADMIN, VIEWER
from app.channels import queries
from app.context import Paging, Service
from diagnostics.description import Description
from diagnostics.section import ChannelName, Label
from diagnostics.units import find_unit

router = APIRouter(prefix="/channels", tags=["channels"], dependencies=VIEWER)


class UnitCorrection(Description):
    unit: Annotated[str, AfterValidator(lambda text: find_unit(text).symbol)] = Field(examples=["m3/h"])


@router.get("")
def list_channels(service: Service, page: Paging, prefix: Annotated[Label, Query()] = "") -> list[queries.ChannelState]:
    """Every channel that has sent a reading, whether or not a section uses it."""
    with service.database.read() as connection:
        return queries.list_channels(connection, prefix, page.limit, page.offset)


@router.patch("/{name:path}", dependencies=ADMIN)
def correct_unit(name: ChannelName, correction: UnitCorrection, service: Service) -> queries.ChannelState:
    """Correct the unit of all the channel's values, past and future."""
    with service.database.write() as connection:
        return queries.correct_unit(connection, name, correction.unit)
