"""Imports, and the samples that they replaced."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    numbers = ("created_us", "first_us", "last_us", "stored", "replaced", "duplicates")
    op.create_table(
        "file_import",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("section_id", sa.Text, nullable=False, index=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("state", sa.Text, nullable=False),
        sa.Column("channels", sa.JSON, nullable=False),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in numbers),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "replaced_sample",
        sa.Column("channel_id", sa.Integer, primary_key=True),
        sa.Column("time_us", sa.BigInteger, primary_key=True),
        sa.Column("import_id", sa.Integer, primary_key=True),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("earlier_import_id", sa.Integer),
        sqlite_with_rowid=False,
    )
