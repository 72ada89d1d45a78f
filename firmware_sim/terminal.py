"""A pseudo-terminal that stands in for a USB serial adapter."""

import os
import select
import time
import tty
from pathlib import Path
from typing import Self


class Terminal:
    """The device's end. The other end is behind the link `path`, which outlives a replug as a by-id name does."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_symlink():
            raise FileExistsError(f"{path} exists; name a new path for the simulated port")
        self.path = path
        self.plug()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> None:
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        self.path.unlink(missing_ok=True)
        self.path.symlink_to(os.ttyname(self._far))

    def unplug(self) -> None:
        self.path.unlink(missing_ok=True)
        os.close(self._near)
        os.close(self._far)

    def replug(self) -> None:
        self.drain()
        self.unplug()
        self.plug()

    def write(self, data: bytes) -> None:
        """Waits while the terminal's buffer is full."""
        while data:
            data = data[os.write(self._near, data) :]

    def read(self, timeout_s: float) -> bytes:
        return os.read(self._near, 4096) if _is_readable(self._near, timeout_s) else b""

    def drain(self) -> None:
        """Wait until the other end has read all that was written, because unplugging would discard it."""
        while _is_readable(self._far, 0.005):  # the kernel takes a moment to pass bytes across
            time.sleep(0.005)


def _is_readable(descriptor: int, timeout_s: float) -> bool:
    return bool(select.select([descriptor], [], [], timeout_s)[0])
