import json
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from app.errors import UserError


def simulate(
    scenario: Annotated[str, typer.Argument(help="Such as healthy, wet-insulation or low-velocity.")] = "healthy",
    days: Annotated[float, typer.Option(min=0.01, max=3660, help="How long to simulate.")] = 7,
    interval: Annotated[float | None, typer.Option(min=1, max=3600, help="Seconds between readings.")] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    output: Annotated[Path | None, typer.Option(help="Write CSV here, and the section beside it as JSON.")] = None,
    url: Annotated[str | None, typer.Option(help="Post to the service at this address.")] = None,
    token: Annotated[str, typer.Option(envvar="PIPELOSS_ADMIN_TOKEN", show_default=False)] = "",
    section: Annotated[str | None, typer.Option(help="The section to create.", show_default="the scenario")] = None,
    speed: Annotated[
        float | None, typer.Option(min=0.001, help="Post as time passes: 1 is real time.", show_default="all at once")
    ] = None,
) -> None:
    """Simulate a pipe and its logger, into a file or a running service."""
    from diagnostics.description import hint
    from firmware_sim import outputs
    from firmware_sim.scenarios import SCENARIOS, record

    if scenario not in SCENARIOS:
        raise UserError(f"unknown scenario {scenario!r}; {hint(scenario, SCENARIOS)}")
    if (output is None) == (url is None):
        raise UserError("give either --output FILE or --url URL")
    chosen = replace(SCENARIOS[scenario], interval_s=interval or SCENARIOS[scenario].interval_s)
    # The last reading is dated when it is sent, so that none lies in the future.
    duration_s = max(days * 86_400, chosen.interval_s)
    end_s = time.time() + (duration_s / speed if url and speed else 0)
    recording = record(chosen, end_s - duration_s, end_s, seed)
    try:
        if output:
            outputs.write_csv(recording, output)
            described = output.with_suffix(".section.json")
            described.write_text(json.dumps(chosen.section(), indent=2) + "\n")
            print(f"Wrote {len(recording.time_s)} readings. Try: pipeloss analyze {output} --section {described}")
        elif url:
            with outputs.HttpLogger(url, token, section or scenario) as logger:
                logger.describe(chosen.section())
                for rows in outputs.paced(recording, speed):
                    logger.send(rows)
            print(f"Posted {len(recording.time_s)} readings to section {section or scenario!r}.")
    except OSError as error:
        raise UserError(str(error)) from None
    print(f"True U: {recording.true_u_w_mk[0]:.4f} W/(m·K) at first, {recording.true_u_w_mk[-1]:.4f} at the end.")
