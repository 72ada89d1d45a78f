import re

import pytest

from app.auth.tables import token
from tests.support.pipes import SECTION


def bearer(client, **grant):
    created = client.post("/api/v1/tokens", json={"name": "test", **grant}).json()
    return created, {"Authorization": f"Bearer {created['token']}"}


@pytest.mark.parametrize("header", ["", "Bearer", "Bearer wrong"])
def test_every_api_route_needs_a_token(client, header):
    paths = client.get("/openapi.json").json()["paths"]
    routes = [
        (method, re.sub(r"\{.*?\}", "x", path)) for path in paths if path.startswith("/api/") for method in paths[path]
    ]
    assert len(routes) > 10
    for method, path in routes:
        answer = client.request(method, path, content=b"{", headers={"Authorization": header})
        assert (answer.status_code, answer.headers["content-type"]) == (401, "application/problem+json"), path


def test_a_viewer_reads_but_cannot_edit(client):
    _, viewer = bearer(client, role="viewer")
    assert client.get("/api/v1/sections", headers=viewer).status_code == 200
    assert client.put("/api/v1/sections/a", json=SECTION, headers=viewer).status_code == 403
    assert client.get("/api/v1/tokens", headers=viewer).status_code == 403


def test_a_device_cannot_read(client):
    _, device = bearer(client, role="device", device="riser")
    assert client.get("/api/v1/sections", headers=device).status_code == 403


def test_a_token_is_stored_hashed_and_can_be_revoked(client, context):
    created, viewer = bearer(client)
    with context.database.read() as connection:
        assert created["token"] not in repr(connection.execute(token.select()).all())
    assert created["token"] not in client.get("/api/v1/tokens").text
    assert client.delete(f"/api/v1/tokens/{created['id']}").status_code == 204
    assert client.get("/api/v1/sections", headers=viewer).status_code == 401
