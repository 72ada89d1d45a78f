import sqlalchemy as sa

from app.database import metadata

browser_session = sa.Table(
    "browser_session",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    # Null for the configured admin token, which has no row.
    sa.Column("token_id", sa.Text, sa.ForeignKey("token.id", ondelete="CASCADE")),
    sa.Column("admin_proof", sa.Text),
    sa.Column("expires_us", sa.BigInteger, nullable=False),
)

failed_sign_in = sa.Table(
    "failed_sign_in",
    metadata,
    sa.Column("address", sa.Text, primary_key=True),
    sa.Column("failures", sa.Integer, nullable=False),
    sa.Column("first_us", sa.BigInteger, nullable=False),
)
