from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from app.database import metadata
from app.storage.schema import migrate


def test_the_migrations_build_the_tables_that_the_code_declares(context):
    migrate(context.database)  # a second start changes nothing
    with context.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
