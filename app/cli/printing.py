"""Results as text for a terminal."""

from collections.abc import Iterable, Iterator

from rich.console import Console
from rich.table import Table
from rich.text import Text

from diagnostics.assessment import Assessment
from diagnostics.description import Interval

_STYLES = {"ok": "bold green", "degraded": "bold red", "inconclusive": "bold yellow", "no_data": "bold"}

# Users' text passes through here, so nothing is read as markup.
console = Console(markup=False, highlight=False, emoji=False)


def print_rows(rows: Iterable[tuple[str, str]]) -> None:
    table = Table.grid(padding=(0, 3))
    table.add_column(style="dim", no_wrap=True)
    table.add_column()
    for row in rows:
        table.add_row(*row)
    console.print(table)


def print_assessment(assessment: Assessment) -> None:
    console.print(Text.assemble((assessment.verdict.upper(), _STYLES[assessment.verdict]), "  ", assessment.summary))
    console.print()
    print_rows(_rows(assessment))


def _interval(interval: Interval, unit: str = "", digits: str = ".4g") -> str:
    return (
        f"{interval.value:{digits}}{' ' if unit else ''}{unit}  ({interval.low:{digits}} to {interval.high:{digits}})"
    )


def _rows(result: Assessment) -> Iterator[tuple[str, str]]:
    for label, interval, unit, digits in (
        ("k (95 %)", result.k_w_m2k, "W/(m²·K)", ".3f"),
        ("U", result.u_w_mk, "W/(m·K)", ".4f"),
        ("K", result.cooling_exponent, "", ".5f"),
        ("e^K", result.exp_cooling_exponent, "", ".5f"),
        ("Heat loss", result.heat_loss_w, "W", ".0f"),
        (f"Lost in {result.covered_hours:.1f} h", result.heat_loss_kwh, "kWh", ".2f"),
        ("Sensor offset", result.sensor_offset_k, "K", "+.3f"),
    ):
        if interval:
            yield label, _interval(interval, unit, digits)
    if design := result.design:
        yield "Design k", f"{design.k_w_m2k:.3f} W/(m²·K); fittings may add a factor of {design.fittings_allowance:g}"
        if design.ratio:
            yield "Ratio to design", _interval(design.ratio, digits=".2f")
    if textbook := result.textbook:
        yield "Textbook k", f"{textbook.k_w_m2k:.3f} W/(m²·K), U {textbook.u_w_mk:.4f} W/(m·K)"
    if means := result.conditions:
        yield (
            "Means",
            (
                f"water {means.water_c:.1f} °C, ambient {means.ambient_c:.1f} °C, drop {means.drop_k:.2f} K, "
                f"{means.flow_kg_s:.3g} kg/s, {means.velocity_m_s:.2f} m/s"
            ),
        )
    if parts := sorted(result.uncertainty_w_m2k.items(), key=lambda part: -part[1]):
        yield "Uncertainty of k", ", ".join(f"{_words(source)} ±{part:.3f}" for source, part in parts if part >= 5e-4)
    if result.first_reading and result.last_reading:
        yield "Period", f"{result.first_reading:%Y-%m-%d %H:%M:%S} to {result.last_reading:%Y-%m-%d %H:%M:%S} UTC"
    left_out = ", ".join(f"{_words(reason)} {count}" for reason, count in result.samples.left_out.items() if count)
    yield "Samples", f"{result.samples.used} used; left out: {left_out or 'none'}"
    for finding in result.findings:
        yield "Note", finding.message


def _words(name: str) -> str:
    return name.replace("_", " ")
