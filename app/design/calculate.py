"""Run a design calculation for a user."""

from app.design.catalogues import accept
from app.errors import UserError
from diagnostics.catalogue import Catalogue
from diagnostics.design import DesignError
from diagnostics.design.calculations import Calculation
from diagnostics.design.duty import Answer


def calculate(calculation: Calculation, document: object, catalogue: Catalogue) -> Answer:
    """Whatever is wrong with the request, or cannot be answered, is a `UserError`."""
    try:
        return calculation.function(accept(calculation.request, document, catalogue))
    except DesignError as error:
        raise UserError(str(error), **error.figures) from None
