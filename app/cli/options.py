"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Port = Annotated[int | None, typer.Option(help="Port to listen on.", show_default="8000")]
DatabaseUrl = Annotated[
    str | None, typer.Option(metavar="URL", help="SQLite or PostgreSQL.", show_default="sqlite:///pipeloss.db")
]
ConfigFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Settings in TOML.")]
MqttUrl = Annotated[str | None, typer.Option(metavar="URL", help="Read from this broker: mqtt://HOST:PORT.")]
SerialPort = Annotated[str | None, typer.Option(metavar="PATH", help="Read JSON lines from this serial port.")]
CatalogueFile = Annotated[
    Path | None, typer.Option(metavar="PATH", help="Your own materials, sizes and limits: a file, or a folder of them.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, as the API gives it.")]
