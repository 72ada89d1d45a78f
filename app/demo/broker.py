"""An MQTT broker inside this process, for the demo. It needs the extra `demo`."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from amqtt.broker import Broker

# Its orderly shutdown can hang after a client that tried MQTT 5, and it has nothing to save.
STOP_S = 0.5


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Its URL, on a free loopback port. It speaks MQTT 3.1.1, and keeps nothing."""
    # It takes each client that tries MQTT 5 first for an error.
    log = logging.getLogger("amqtt")
    log.setLevel(logging.CRITICAL)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    config = {
        "listeners": {"default": {"type": "tcp", "bind": address}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    stop = asyncio.Event()

    async def serve(broker: Broker) -> None:
        await stop.wait()
        with suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), STOP_S)

    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        loop = runner.get_loop()
        loop.set_exception_handler(lambda _, details: log.error("%s", details))
        broker = Broker(config, loop)
        runner.run(broker.start())
        thread = threading.Thread(target=runner.run, args=[serve(broker)], name="broker", daemon=True)
        thread.start()
        try:
            yield f"mqtt://{address}"
        finally:
            loop.call_soon_threadsafe(stop.set)
            thread.join()
