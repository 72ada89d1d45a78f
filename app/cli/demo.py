import logging
import secrets
import tempfile
import time

from app.cli.options import Port


def demo(port: Port = None) -> None:
    """Run the service on three weeks of a simulated site. Nothing is kept."""
    from app import server
    from app.demo import live, site
    from app.settings import load_settings

    with tempfile.TemporaryDirectory(prefix="pipeloss-demo-") as folder, live.broker_if_installed() as broker:
        given = load_settings(port=port)
        token = given.admin_token.get_secret_value() if given.admin_token else secrets.token_urlsafe(16)
        # Only the port and the token are taken over, so that the demo never touches a real site's database or devices.
        settings = type(given)(
            port=given.port, database=f"sqlite:///{folder}/demo.db", admin_token=token, mqtt=broker or ()
        )
        with server.listen(settings) as listener, server.open_context(settings) as context:
            print(f"Simulating three weeks of {len(site.SECTIONS)} sections…", flush=True)
            started_s = time.time() - live.BACKLOG_S
            site.populate(context.database, started_s)
            url = f"http://{settings.host}:{listener.getsockname()[1]}"
            print(f"\nThe demo is at {url}, and its API is described at {url}/openapi.json. Try:\n")
            for path in (
                "sections",
                "sections/cellar-main/k",
                "sections/cellar-main/k/daily",
                "sections/plant-room/k",
                "sources",
            ):
                print(f"  curl -H 'Authorization: Bearer {token}' {url}/api/v1/{path}")
            route = f"publish to {broker}, on pipeloss/<section>" if broker else "post over HTTP"
            print(f"\nIts loggers {route}. Ctrl+C ends it.", flush=True)
            with live.loggers(context, started_s, broker, url, token):
                server.run(context, listener, logging.WARNING)
