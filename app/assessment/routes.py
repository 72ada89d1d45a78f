from fastapi import APIRouter

from app.assessment.rollups import read_history
from app.auth.access import VIEWER
from app.context import Period, SectionId, Service
from diagnostics.assessment import Assessment, assess_summary
from diagnostics.daily import Day, daily_k
from diagnostics.description import Result

router = APIRouter(prefix="/sections/{section_id}", tags=["assessment"], dependencies=VIEWER)


class DailyK(Result):
    days: list[Day]


@router.get("/k")
def get_k(section_id: SectionId, window: Period, service: Service) -> Assessment:
    """k, its interval and a verdict for a period; by default for all readings."""
    history = read_history(service.database, section_id, window)
    return assess_summary(history.section, history.summary, history.extent_s)


@router.get("/k/daily")
def get_daily_k(section_id: SectionId, window: Period, service: Service) -> DailyK:
    """k for each day that has usable readings, in the section's time zone."""
    history = read_history(service.database, section_id, window)
    return DailyK(days=daily_k(history.section, history.summary))
