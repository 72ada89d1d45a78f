"""Sites, chains, calibrations, statuses, and the times of changes."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("section", sa.Column("site_id", sa.Text, index=True))
    op.add_column("section", sa.Column("upstream_id", sa.Text, index=True))
    op.add_column("section", sa.Column("edited_us", sa.BigInteger, nullable=False, server_default="1", index=True))
    op.add_column("channel_day", sa.Column("changed_us", sa.BigInteger, nullable=False, server_default="1", index=True))
    op.create_table(
        "site", sa.Column("id", sa.Text, primary_key=True), sa.Column("description", sa.Text, nullable=False)
    )
    op.create_table(
        "calibration",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("channel", sa.Text, nullable=False),
        sa.Column("valid_from_us", sa.BigInteger, nullable=False),
        sa.Column("gain", sa.Double, nullable=False),
        sa.Column("offset", sa.Double, nullable=False),
        sa.Column("note", sa.Text, nullable=False),
        sa.UniqueConstraint("channel", "valid_from_us"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "pair_calibration",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("section_id", sa.Text, sa.ForeignKey("section.id", ondelete="CASCADE"), nullable=False, index=True),
        sa.Column("pair", sa.Text, nullable=False),
        sa.Column("valid_from_us", sa.BigInteger, nullable=False),
        sa.Column("method", sa.Text, nullable=False),
        sa.Column("start_us", sa.BigInteger, nullable=False),
        sa.Column("end_us", sa.BigInteger, nullable=False),
        sa.Column("offset_k", sa.Double, nullable=False),
        sa.Column("sd_k", sa.Double, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "status",
        sa.Column("section_id", sa.Text, sa.ForeignKey("section.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("computed_us", sa.BigInteger, nullable=False),
        sa.Column("document", sa.Text, nullable=False),
    )
