"""Rejects and MQTT sessions."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "reject",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("time_us", sa.BigInteger, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("source", "origin", "reason", "payload")),
        sa.Column("kept", sa.Boolean, nullable=False),
    )
    op.create_index("ix_reject_kept_id", "reject", ["kept", "id"])
    op.create_table(
        "installation",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("name", sa.Text, nullable=False),
    )
    op.create_table(
        "mqtt_subscription", *(sa.Column(name, sa.Text, primary_key=True) for name in ("broker", "client_id", "filter"))
    )
