"""Open a serial line."""

import socket

import serial

from ingest.config import Line

# A device server that loses power closes nothing, and a reader only listens. These probes notice within a minute.
_KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}


def open_port(line: Line, timeout_s: float) -> serial.Serial:
    """Locked against other processes, which would each get a part of the bytes."""
    port = serial.serial_for_url(
        line.port, line.baud, line.data_bits, line.parity, line.stop_bits, timeout_s, exclusive=True, do_not_open=True
    )
    # pyserial discards what has arrived while it opens, such as the backlog that a device server sends at once.
    flushes = ("reset_input_buffer", "_reset_input_buffer")
    vars(port).update(dict.fromkeys(flushes, lambda: None))
    port.open()
    for name in flushes:
        delattr(port, name)
    if stream := getattr(port, "_socket", None):
        stream.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option in filter(lambda name: hasattr(socket, name), _KEEPALIVE):
            stream.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), _KEEPALIVE[option])
    return port
