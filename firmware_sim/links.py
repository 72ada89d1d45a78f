"""The ways in which a logger sends: MQTT, a serial line and HTTP."""

import time
from urllib.parse import quote, unquote, urlsplit

import httpx
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from firmware_sim.terminal import Terminal

TIMEOUT_S = 10


class MqttLink:
    """QoS 1 on MQTT 3.1.1, as most firmware speaks it."""

    rows_per_message = 50

    def __init__(self, url: str) -> None:
        self._url = urlsplit(url)
        if self._url.scheme not in ("mqtt", "mqtts") or not self._url.hostname:
            raise ValueError("give the broker as mqtt://HOST:PORT or mqtts://HOST:PORT")
        self._address = self._url.hostname, self._url.port or (8883 if self._url.scheme == "mqtts" else 1883)
        self._client: Client | None = None

    def send(self, device: str, payload: bytes) -> None:
        try:
            client = self._client = self._client or self._connect()
            sent, deadline_s = client.publish(f"pipeloss/{device}", payload, qos=1), time.monotonic() + TIMEOUT_S
            while not sent.is_published():
                if client.loop(0.1) or time.monotonic() > deadline_s:
                    raise ConnectionError("it did not acknowledge")
        except (OSError, RuntimeError) as error:
            self.disconnect()
            raise ConnectionError(f"the broker at {self._address[0]}:{self._address[1]} failed: {error}") from None

    def disconnect(self) -> None:
        if self._client:
            self._client.disconnect()
        self._client = None

    def _connect(self) -> Client:
        client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        if self._url.username:
            client.username_pw_set(unquote(self._url.username), unquote(self._url.password or ""))
        if self._url.scheme == "mqtts":
            client.tls_set()
        # It talks only when it has a reading, so it promises the broker no sign of life in between.
        client.connect(*self._address, keepalive=65_535)
        deadline_s = time.monotonic() + TIMEOUT_S
        while not client.is_connected():
            if client.loop(0.1) or time.monotonic() > deadline_s:
                raise ConnectionError("it did not accept the connection")
        return client


class SerialLink:
    rows_per_message = 1

    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal

    def send(self, device: str, payload: bytes) -> None:
        self._terminal.write(payload + b"\r\n")

    def disconnect(self) -> None:
        self._terminal.replug()


class HttpLink:
    rows_per_message = 5000

    def __init__(self, url: str, token: str) -> None:
        # No connection outlives its request, so there is never one to close.
        limits = httpx.Limits(max_keepalive_connections=0)
        self._client = httpx.Client(headers={"Authorization": f"Bearer {token}".strip()}, timeout=60, limits=limits)
        self._url = f"{url.rstrip('/')}/api/v1"

    def describe(self, section_id: str, section: dict[str, object]) -> None:
        self._request("PUT", f"sections/{quote(section_id, safe='')}", json=section)

    def send(self, device: str, payload: bytes) -> None:
        self._request("POST", f"devices/{quote(device, safe='')}/readings", content=payload)

    def disconnect(self) -> None:
        """Each request has a connection of its own."""

    def _request(self, method: str, path: str, json: object = None, content: bytes | None = None) -> None:
        url = f"{self._url}/{path}"
        try:
            answer = self._client.request(method, url, json=json, content=content)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise ConnectionError(f"{url} cannot be reached: {error}") from None
        # Readings that are answered with 422 are among the service's rejects, and sending them again would not help.
        if not answer.is_success and not (content and answer.status_code == 422):
            raise ConnectionError(f"{url} answered {answer.status_code}: {answer.text[:300]}")
