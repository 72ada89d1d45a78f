"""Rollups that outlive their samples."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("rollup", sa.Column("is_final", sa.Boolean, nullable=False, server_default=sa.false()))
