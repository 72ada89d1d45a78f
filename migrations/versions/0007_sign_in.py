"""Browsers that are signed in, and failed attempts."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "browser_session",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("token_id", sa.Text, sa.ForeignKey("token.id", ondelete="CASCADE")),
        sa.Column("admin_proof", sa.Text),
        sa.Column("expires_us", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "failed_sign_in",
        sa.Column("address", sa.Text, primary_key=True),
        sa.Column("failures", sa.Integer, nullable=False),
        sa.Column("first_us", sa.BigInteger, nullable=False),
    )
