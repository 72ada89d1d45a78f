import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.options import AsJson
from app.errors import UserError

if TYPE_CHECKING:
    from diagnostics.recording import Readings


def analyze(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Tables of readings.")],
    section: Annotated[Path, typer.Option(metavar="FILE", help="The pipe's description, in TOML or JSON.")],
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="For times that name no zone.")] = None,
    as_json: AsJson = False,
) -> None:
    """Work out k from files, without a server."""
    from app.cli.printing import print_assessment
    from app.documents import load_document
    from diagnostics.analysis import assess_readings
    from diagnostics.section import Section

    described = load_document(section, Section)
    assessment = assess_readings(described, _read_files(files, timezone or described.timezone))
    if as_json:
        print(assessment.model_dump_json(indent=2))
    else:
        print_assessment(assessment)


def _read_files(files: list[Path], timezone: str | None) -> "Readings":
    from zoneinfo import ZoneInfo

    import pandas as pd

    from diagnostics.analysis import readings_from_table
    from diagnostics.section import known_zone
    from ingest.tables import read_table

    frames = []
    for path in files:
        try:
            table = read_table(path.read_bytes(), ZoneInfo(known_zone(timezone)) if timezone else None)
        except (OSError, ValueError) as error:
            raise UserError(f"{path}: {error}") from None
        for refusal in table.refused:
            print(f"{path}, row {refusal.row}, {refusal.field}: {refusal.reason}", file=sys.stderr)
        if table.frame.empty:
            raise UserError(f"{path}: no row could be read")
        frames.append(table.frame)
    frame = pd.concat(frames)
    return readings_from_table(frame.assign(time=pd.to_datetime(frame["time_us"], unit="us")))
