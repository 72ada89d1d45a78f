"""Put a bus of meters on a pseudo-terminal or a TCP port, until their recordings end or `stop` is set."""

import socket
import threading
from contextlib import suppress

from firmware_sim.faults import Fault
from firmware_sim.meters import Bus
from firmware_sim.terminal import Terminal

POLL_S = 0.05


def serve_terminal(bus: Bus, terminal: Terminal, stop: threading.Event) -> None:
    while not (stop.is_set() or bus.has_ended):
        if not (request := terminal.read(POLL_S)):
            continue
        if bus.faults.strikes(Fault.DISCONNECTS):
            terminal.unplug()
            terminal.plug()
        else:
            terminal.write(_answer(bus, request))


def serve_tcp(bus: Bus, listener: socket.socket, stop: threading.Event) -> None:
    """One client at a time, as on many meters."""
    listener.settimeout(POLL_S)
    while not (stop.is_set() or bus.has_ended):
        with suppress(OSError), listener.accept()[0] as peer:
            peer.settimeout(POLL_S)
            while not (stop.is_set() or bus.has_ended):
                with suppress(TimeoutError):
                    if not (request := peer.recv(260)) or bus.faults.strikes(Fault.DISCONNECTS):
                        break
                    peer.sendall(_answer(bus, request))


def _answer(bus: Bus, request: bytes) -> bytes:
    return bus.faults.noise() if bus.faults.strikes(Fault.GARBAGE) else bus.answer(request)
