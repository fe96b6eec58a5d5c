"""Bringing a database, new or old, to this release's schema."""

import sqlite3
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from laxity.errors import InputError
from laxity.service.refusals import Unavailable
from laxity.service.store.database import Database


def upgrade(database: Database) -> None:
    """In one transaction, so that a failed or killed migration leaves the database as it was."""
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    try:
        with database.write(lock="migrations") as connection:
            revision = MigrationContext.configure(connection).get_current_revision()
            if revision is None and sa.inspect(connection).get_table_names():
                raise InputError(
                    f"{database.name} holds tables that are not Laxity's. Give an empty database."
                )
            if revision is not None and revision not in known:
                raise InputError(
                    f"{database.name} has the schema {revision!r}, which this release does not know. "
                    "Upgrade Laxity."
                )
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
    except (Unavailable, sa.exc.DatabaseError, sqlite3.Error) as error:
        failure = error.__cause__ if isinstance(error, Unavailable) else error
        cause = str(getattr(failure, "orig", failure)).partition("\n")[0]
        raise InputError(f"{database.name} cannot be opened: {cause}. Check --database.") from None
