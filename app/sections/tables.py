import sqlalchemy as sa

from app.database import metadata

# The site and the upstream section are copies from the newest version, for looking up.
section = sa.Table(
    "section",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("site_id", sa.Text, index=True),
    sa.Column("upstream_id", sa.Text, index=True),
    sa.Column("edited_us", sa.BigInteger, nullable=False, server_default="1", index=True),
)

# The first version of a section is valid from time zero.
section_version = sa.Table(
    "section_version",
    metadata,
    sa.Column("section_id", sa.Text, sa.ForeignKey("section.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("valid_from_us", sa.BigInteger, primary_key=True),
    sa.Column("description", sa.Text, nullable=False),
)

# The channels that any version of a section reads, by name, because a channel exists only from its first sample.
section_channel = sa.Table(
    "section_channel",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("section_id", sa.Text, sa.ForeignKey("section.id", ondelete="CASCADE"), nullable=False, index=True),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("channel", sa.Text, nullable=False, index=True),
    sa.Column("unit", sa.Text, nullable=False),
)
