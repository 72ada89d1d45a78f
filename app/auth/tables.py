import sqlalchemy as sa

from app.database import metadata

token = sa.Table(
    "token",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("role", sa.Text, nullable=False),
    sa.Column("device", sa.Text),
    sa.Column("created_us", sa.BigInteger, nullable=False),
)
