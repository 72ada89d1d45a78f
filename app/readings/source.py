"""A section's stored readings, as `diagnostics` takes them."""

from dataclasses import dataclass

import sqlalchemy as sa

from app.channels.queries import Channel, find_channels, read_samples
from app.sections.queries import read_versions
from app.times import Window
from diagnostics.recording import Readings
from diagnostics.section import Role, Section


@dataclass(frozen=True)
class Source:
    """A stretch of time with one description and one set of sensors."""

    section_id: str
    section: Section
    window: Window
    channels: dict[Role, Channel]
    """Only the roles that have a channel yet."""

    @property
    def channel_ids(self) -> list[int]:
        return [channel.id for channel in self.channels.values()]

    @property
    def units(self) -> dict[Role, str]:
        return {role: channel.unit or self.section.default_unit(role) for role, channel in self.channels.items()}

    def read(self, connection: sa.Connection, window: Window) -> Readings:
        series = {role: read_samples(connection, channel.id, window) for role, channel in self.channels.items()}
        return Readings(series, self.units)


def read_sources(connection: sa.Connection, section_id: str) -> list[Source]:
    """Oldest first. Together they cover all time."""
    versions = read_versions(connection, section_id)
    known = find_channels(connection, {name for version in versions for name in version.channel_names.values()})
    return [
        Source(
            section_id,
            version.section,
            version.window,
            {role: known[name] for role, name in version.channel_names.items() if name in known},
        )
        for version in versions
    ]
