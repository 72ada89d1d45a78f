"""Play the recordings of one device or many over a protocol."""

import socket
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from urllib.parse import urlsplit

from firmware_sim.faults import Faults
from firmware_sim.links import SerialLink
from firmware_sim.logger import Link, Logger
from firmware_sim.meters import Mbus, ModbusRtu, ModbusTcp
from firmware_sim.outputs import paced, present
from firmware_sim.scenarios import Recording
from firmware_sim.serving import serve_tcp, serve_terminal
from firmware_sim.terminal import Terminal

Fleet = Mapping[str, Recording]
"""By device. All have the same times."""

# What a section needs in order to read a simulated heat meter.
MBUS_FIELDS = {"t_in": "t_supply", "t_out": "t_return", "t_ambient": "t_external", "flow": "flow"}


def send(fleet: Fleet, new_link: Callable[[], Link], speed: float | None, faults: Faults) -> None:
    loggers = [Logger(device, new_link(), faults) for device in fleet]
    paces = [paced(recording, speed) for recording in fleet.values()]
    try:
        while due := [(logger, rows) for logger, pace in zip(loggers, paces, strict=True) if (rows := next(pace, []))]:
            for logger, rows in due:
                logger.log(rows)
        for logger in loggers:
            logger.finish()
    finally:
        for logger in loggers:
            logger.link.disconnect()


def send_serial(fleet: Fleet, path: Path, speed: float | None, faults: Faults) -> None:
    """Returns once a reader has taken the last line."""
    with Terminal(path) as terminal:
        send(fleet, lambda: SerialLink(terminal), speed, faults)


def answer_modbus(fleet: Fleet, port: str, speed: float | None, faults: Faults) -> None:
    meters, url = [present(recording, speed) for recording in fleet.values()], urlsplit(port)
    if url.scheme == "tcp":
        with socket.create_server((url.hostname or "127.0.0.1", url.port or 502)) as listener:
            serve_tcp(ModbusTcp(meters, faults), listener, threading.Event())
    else:
        with Terminal(Path(port)) as terminal:
            serve_terminal(ModbusRtu(meters, faults), terminal, threading.Event())


def answer_mbus(fleet: Fleet, path: Path, speed: float | None, faults: Faults) -> None:
    meters = [present(recording, speed) for recording in fleet.values()]
    with Terminal(path) as terminal:
        serve_terminal(Mbus(meters, faults), terminal, threading.Event())
