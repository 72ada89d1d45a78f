from typing import Annotated, Literal

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse

from app.auth.access import ADMIN, VIEWER
from app.context import Period, RawBody, SectionId, Service
from app.readings import export
from app.readings.source import read_sources
from app.readings.upload import Receipt, upload
from diagnostics.section import ZoneName

router = APIRouter(prefix="/sections/{section_id}/readings", tags=["readings"])

_ROW = {"time": "2026-01-15T08:00:00Z", "t_in": 58.4, "t_out": 57.1, "t_ambient": 16.0, "flow": 0.21}
_CSV = {"schema": {"type": "string"}, "example": f"{','.join(_ROW)}\n{','.join(map(str, _ROW.values()))}\n"}
_JSON = {"schema": {"type": "array", "items": {"type": "object"}}, "example": [_ROW]}


@router.post(
    "",
    dependencies=ADMIN,
    openapi_extra={"requestBody": {"required": True, "content": {"text/csv": _CSV, "application/json": _JSON}}},
)
def post_readings(
    section_id: SectionId,
    body: RawBody,
    service: Service,
    timezone: Annotated[ZoneName | None, Query(description="For times that name no zone.")] = None,
    replace: Annotated[bool, Query(description="Overwrite stored values that differ.")] = False,
) -> Receipt:
    """Store readings. A 2xx answer means that all rows are committed except those under `refused`."""
    return upload(service.database, section_id, body, timezone, replace)


@router.get("", dependencies=VIEWER, response_class=StreamingResponse, responses={200: {"content": {"text/csv": _CSV}}})
def get_readings(
    section_id: SectionId, window: Period, service: Service, format: Literal["csv"] = "csv"
) -> StreamingResponse:
    """Every stored row, uncleaned, in °C and the flow unit that the header `Pipeloss-Flow-Unit` names."""
    with service.database.read() as connection:
        sources = read_sources(connection, section_id)
    flow_units = dict.fromkeys(export.export_units(source)["flow"] for source in sources if source.window & window)
    table = export.as_csv(export.frames(service.database, sources, window))
    return StreamingResponse(table, media_type="text/csv", headers={"Pipeloss-Flow-Unit": ", ".join(flow_units)})
