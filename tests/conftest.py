import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does; it must precede NumPy

import pytest
from fastapi.testclient import TestClient
from hypothesis import settings as hypothesis_settings

from app.main import create_app
from app.server import open_context
from app.settings import Settings
from tests.support.process import TOKEN

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis_settings.load_profile("seeded")


@pytest.fixture
def database_url(tmp_path):
    """An empty database."""
    return f"sqlite:///{tmp_path}/pipeloss.db"


@pytest.fixture
def settings(database_url):
    return Settings(database=database_url, admin_token=TOKEN)


@pytest.fixture
def context(settings):
    with open_context(settings) as opened:
        yield opened


@pytest.fixture
def client(context):
    """The API as the admin sees it. Workers are not running; enter the client with `with` to start them."""
    return TestClient(create_app(context), headers={"Authorization": f"Bearer {TOKEN}"})
