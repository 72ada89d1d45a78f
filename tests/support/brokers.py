"""Real brokers on loopback ports, and a publisher."""

import json
import os
import shutil
import socket
import subprocess

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.process import free_port, wait_for

MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
# What docs/devices.md recommends.
DURABLE = "persistence true\nautosave_interval 10\nmax_queued_messages 1000000\nqueue_qos0_messages true\n"


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    def __init__(self, folder, settings=DURABLE + "allow_anonymous true"):
        if not MOSQUITTO:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("mosquitto is not installed")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.config, self.log = folder / "mosquitto.conf", folder / "mosquitto.log"
        # Started by root, it would become a user who cannot read the test's folder.
        self.config.write_text(
            f"user root\npersistence_location {folder}/\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen([MOSQUITTO, "-c", self.config], stdout=log, stderr=log)
        wait_for(lambda: self.process.poll() is not None or is_listening(self.port), "the broker to start")
        assert self.process.poll() is None, self.log.read_text()

    def stop(self):
        self.process.terminate()
        self.process.wait()


def publish(port, messages, qos=1, retain=False):
    """Returns once the broker has taken every (topic, payload). A payload that is not text is sent as JSON."""
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        wait_for(client.is_connected, "the publisher to connect")
        sent = [
            client.publish(topic, payload if isinstance(payload, str | bytes) else json.dumps(payload), qos, retain)
            for topic, payload in messages
        ]
        wait_for(lambda: all(each.is_published() for each in reversed(sent)), "the broker to take the messages")
    finally:
        client.disconnect()
        client.loop_stop()
