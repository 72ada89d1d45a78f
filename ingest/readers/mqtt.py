"""Read from a broker. A message is acknowledged, in order of arrival, only once its readings are committed."""

import time
from collections import deque
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import lru_cache

from paho.mqtt.client import MQTTMessage
from paho.mqtt.enums import MQTTProtocolVersion

from ingest.clock import now_us
from ingest.config import MqttSource, Topic
from ingest.intake import Intake, Message
from ingest.payloads import read_message
from ingest.readers.base import LAST_RETRY_S, Reader, describe
from ingest.readers.mqtt_connection import Connection, WrongVersionError
from ingest.samples import Sink

MESSAGES_PER_COMMIT = 2000
BYTES_PER_COMMIT = 1_000_000
# While the database is away this many commits wait in memory. After that the broker has to hold the rest.
WAITING_COMMITS = 50
LARGEST_MESSAGE = 16_000_000
# Reading pauses this long for a commit, which is faster than both competing for the interpreter. After that it goes
# on, so that a locked database neither ends the connection nor delays the time of arrival.
COMMIT_PATIENCE_S = 0.25
SLOW_COMMIT_S = 5.0
IDLE_S = 0.1


@dataclass
class _Group:
    """Messages that are committed together."""

    intake: Intake
    receipts: list[tuple[Connection, int, int]] = field(default_factory=list)
    size: int = 0
    began_s: float = field(default_factory=time.monotonic)
    commit: Future[None] | None = None

    @property
    def is_open(self) -> bool:
        return self.commit is None and len(self.receipts) < MESSAGES_PER_COMMIT and self.size < BYTES_PER_COMMIT


class MqttReader(Reader):
    """`client_id` names the durable session. `former_filters` are those that the session may have from before.

    A reader that does not subscribe ends all of those, and takes only what the session has queued.
    """

    kind = "mqtt"

    def __init__(
        self,
        source: MqttSource,
        sink: Sink,
        client_id: str,
        former_filters: Collection[str] = (),
        *,
        subscribes: bool = True,
    ) -> None:
        super().__init__(source.name)
        self.source, self.client_id = source, client_id
        self._sink = sink
        self._filters = source.filters if subscribes else []
        self._outdated = sorted(set(former_filters) - set(self._filters))
        self._patterns = [(topic.pattern, topic) for topic in source.topics]
        self._route = lru_cache(maxsize=10_000)(self._find_route)
        self._groups: deque[_Group] = deque()
        self._committer = ThreadPoolExecutor(1, f"commit {self.name}")
        self._store_problem: str | None = None

    def stop(self) -> None:
        super().stop()
        self._committer.shutdown()

    def move_to(self, client_id: str) -> None:
        """Leave the session, and go on in another."""
        self.client_id = client_id

    def _session(self) -> None:
        # Each new connection brings the unacknowledged messages again, so there must be room for them first.
        while len(self._groups) >= WAITING_COMMITS and not self._stopping.is_set():
            self._settle(None)
        try:
            try:
                self._listen(MQTTProtocolVersion.MQTTv5)
            except WrongVersionError:
                self._listen(MQTTProtocolVersion.MQTTv311)
        finally:
            # QoS 0 will not come again, so what has arrived is stored even though it cannot be acknowledged.
            while self._groups and self._settle(None):
                pass

    def _listen(self, version: MQTTProtocolVersion) -> None:
        client_id = self.client_id
        with closing(Connection(self.source, client_id, version, self._on_message)) as connection:
            connection.open(self._filters, self._outdated)
            self._connected()
            refusal = connection.refused and f"the broker refused a subscription to {', '.join(connection.refused)}"
            while not self._stopping.is_set() and client_id == self.client_id:
                self._report(self._store_problem or refusal or None)
                self._receive(connection)
                if self._groups:
                    self._settle(connection)
            with suppress(ConnectionError):
                while self._groups and self._settle(connection):
                    pass

    def _receive(self, connection: Connection) -> None:
        """Read until nothing more has arrived. No timer holds a commit back: a small window would never fill it."""
        readable = connection.wait(0 if self._groups else IDLE_S)
        for _ in range(MESSAGES_PER_COMMIT if readable and len(self._groups) < WAITING_COMMITS else 0):
            before = self.status.waiting
            connection.read()
            if self.status.waiting == before or not self._groups[-1].is_open:
                break

    def _on_message(self, connection: Connection, packet: MQTTMessage) -> None:
        if not self._groups or not self._groups[-1].is_open:
            self._groups.append(_Group(Intake(self._clock)))
        group, payload = self._groups[-1], bytes(packet.payload)
        group.receipts.append((connection, packet.mid, packet.qos))
        group.size += len(payload)
        self.status.waiting += 1
        try:
            topic = packet.topic
        except UnicodeDecodeError:
            topic = "\ufffd"
        rules, device, field_name = self._route(topic)
        message = Message(
            payload, topic, now_us(), rules or self.source.topics[0], device, field_name, bool(packet.retain)
        )
        if not message.retained:
            self.status.last_message_us = message.received_us
        if rules is None:
            group.intake.reject(message, "no configured topic matches")
        elif len(payload) > LARGEST_MESSAGE:
            group.intake.reject(message, f"the message is larger than {LARGEST_MESSAGE // 10**6} MB; send it in parts")
        elif payload:  # an empty one is a gap, or clears a retained message
            read_message(message, group.intake)

    def _find_route(self, topic: str) -> tuple[Topic | None, str | None, str | None]:
        for pattern, rules in self._patterns:
            if (named := pattern.match(topic)) is not None:
                return rules, named.get("device"), named.get("field", rules.field)
        return None, None, None

    def _settle(self, connection: Connection | None) -> bool:
        """Commit the oldest group and acknowledge it. False if that has not succeeded yet."""
        group = self._groups[0]
        is_new = group.commit is None
        group.commit = group.commit or self._committer.submit(self._commit, group)
        wait([group.commit], LAST_RETRY_S if self._stopping.is_set() else COMMIT_PATIENCE_S if is_new else 0.02)
        if not group.commit.done() or group.commit.exception():
            if time.monotonic() - group.began_s > SLOW_COMMIT_S:
                self._store_problem = self._store_problem or "waiting for the database"
            return False
        self._groups.popleft()
        self._store_problem = None
        self.status.waiting -= len(group.receipts)
        for came_by, packet_id, qos in group.receipts:
            if came_by is connection:  # on a later connection the id may be another message's
                came_by.acknowledge(packet_id, qos)
        return True

    def _commit(self, group: _Group) -> None:
        """Tries until it succeeds or the reader stops."""
        while True:
            try:
                self._deliver(group.intake, self._sink, len(group.receipts))
            except Exception as error:
                self._store_problem = f"cannot store, so messages wait: {describe(error)}"
                if self._stopping.wait(LAST_RETRY_S / 4):
                    raise
            else:
                return
