from fastapi import APIRouter

from app.assessment.rollups import read_history
from app.auth.access import VIEWER
from app.context import Period, SectionId, Service
from diagnostics.assessment import Assessment, assess_summary

router = APIRouter(prefix="/sections/{section_id}", tags=["assessment"], dependencies=VIEWER)


@router.get("/k")
def get_k(section_id: SectionId, window: Period, service: Service) -> Assessment:
    """k, its interval and a verdict for a period; by default for all readings."""
    history = read_history(service.database, section_id, window)
    return assess_summary(history.section, history.summary, history.extent_s)
