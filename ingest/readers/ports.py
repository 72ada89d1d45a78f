"""Open a serial line."""

import serial

from ingest.config import Line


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
    return port
