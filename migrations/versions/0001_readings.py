"""Tokens, sections, channels, samples and rollups."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _section_id() -> tuple[sa.Column[str], sa.ForeignKeyConstraint]:
    return (
        sa.Column("section_id", sa.Text, nullable=False),
        sa.ForeignKeyConstraint(["section_id"], ["section.id"], ondelete="CASCADE"),
    )


def upgrade() -> None:
    op.create_table(
        "token",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("device", sa.Text),
        sa.Column("created_us", sa.BigInteger, nullable=False),
    )
    op.create_table("section", sa.Column("id", sa.Text, primary_key=True))
    op.create_table(
        "section_version",
        *_section_id(),
        sa.Column("valid_from_us", sa.BigInteger, nullable=False),
        sa.Column("description", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("section_id", "valid_from_us"),
    )
    op.create_table(
        "section_channel",
        sa.Column("id", sa.Integer, primary_key=True),
        *_section_id(),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("channel", sa.Text, nullable=False, index=True),
        sa.Column("unit", sa.Text, nullable=False),
    )
    op.create_index("ix_section_channel_section_id", "section_channel", ["section_id"])
    op.create_table(
        "channel",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column("unit", sa.Text),
    )
    op.create_table(
        "sample",
        sa.Column("channel_id", sa.Integer, primary_key=True),
        sa.Column("time_us", sa.BigInteger, primary_key=True),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("import_id", sa.Integer),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "channel_day",
        sa.Column("channel_id", sa.Integer, sa.ForeignKey("channel.id"), primary_key=True),
        sa.Column("day", sa.Integer, primary_key=True),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "rollup",
        *_section_id(),
        sa.Column("start_us", sa.BigInteger, nullable=False),
        sa.Column("fingerprint", sa.Text, nullable=False),
        sa.Column("summary", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("section_id", "start_us"),
    )
