"""Options of the commands that read logger files. Each holds for all files, or after `FILE:` for one."""

from typing import Annotated, Any

import typer


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=f"[FILE:]{metavar}", help=text, rich_help_panel="Where a file does not say")


Files = Annotated[
    list[str],
    typer.Argument(metavar="FILE...", help="CSV, xlsx or JSON. ROLE=FILE, as in t_in=a.csv, names a file's one role."),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only show how the files are understood.")]
Timezone = Annotated[list[str] | None, _option("ZONE", "For times that name no zone: Europe/Prague, or +01:00.")]
DateOrder = Annotated[list[str] | None, _option("ORDER", "dmy, mdy or ymd.")]
Decimal = Annotated[list[str] | None, _option("MARK", "point or comma.")]
Encoding = Annotated[list[str] | None, _option("NAME", "Such as cp1251.")]
Sheet = Annotated[list[str] | None, _option("NAME", "The sheet of a workbook.")]
Column = Annotated[list[str] | None, _option("ROLE=NAME", "The column of time, date, t_in, t_out, t_ambient or flow.")]
Unit = Annotated[list[str] | None, _option("ROLE=UNIT", "Such as flow=m3/h.")]
Clock = Annotated[list[str] | None, _option("SHIFT", "Added to the times: +90s for a clock that is 90 s slow.")]
