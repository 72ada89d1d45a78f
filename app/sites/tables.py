import sqlalchemy as sa

from app.database import metadata

# A site needs no row here to exist: naming it in a section is enough.
site = sa.Table(
    "site",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("description", sa.Text, nullable=False),
)
