"""The routes, as the OpenAPI document lists them."""

from functools import cache

from app.context import Context
from app.database import Database
from app.main import create_app
from app.settings import Settings


@cache
def operations():
    """By method and path. The database is never opened."""
    paths = create_app(Context(Settings(), Database(Settings().database))).openapi()["paths"]
    return {(method, path): operation for path in paths for method, operation in paths[path].items()}
