"""The database of our own Prefect server. One that the user has is never migrated: their Prefect may be older."""

import asyncio
import os
import sqlite3
import threading
from contextlib import closing, suppress
from pathlib import Path

from cses.scratch import is_writable, scratch_folder

migrating = threading.Lock()  # Prefect cannot open a database whose migration was cut short
_SQLITE = "sqlite+aiosqlite:///"
_REVISION = "SELECT version_num FROM alembic_version"


def choose_database() -> str:
    """Point Prefect at a database of its version. If that is not the usual one, return a sentence that says so."""
    from filelock import FileLock
    from prefect.context import refresh_global_settings_context
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    assert settings.server.database.connection_url is not None
    home, usual = settings.home, settings.server.database.connection_url.get_secret_value()
    file = Path(usual.removeprefix(_SQLITE).partition("?")[0]) if usual.startswith(_SQLITE) else None
    if not is_writable(home):
        reason = f"Prefect's folder {home} cannot be written"
        os.environ["PREFECT_HOME"] = str(home := scratch_folder("prefect"))
    else:
        reason = "Your Prefect database is read-only or of another version, and is left as it is"
    with FileLock(home / ".cses-database.lock"):
        if file is None or (":memory:" not in file.name and is_writable(file.parent)):
            if file and not file.exists():
                _create(file)
            if _is_current(file or usual):
                refresh_global_settings_context()
                return ""
        own = home / "cses.db"
        for name in ("PREFECT_SERVER_DATABASE_CONNECTION_URL", "PREFECT_API_DATABASE_CONNECTION_URL"):
            os.environ[name] = f"{_SQLITE}{own}"
        refresh_global_settings_context()
        if not own.exists():
            _create(own)
        elif not _is_current(own):
            with migrating:
                _migrate(own)
    return (
        f"{reason}, so runs are recorded in {own}. To see them, set PREFECT_SERVER_DATABASE_CONNECTION_URL to "
        f"{_SQLITE}{own} for the `prefect server start` that is installed with cses."
    )


def _is_current(database: Path | str) -> bool:
    """Whether a SQLite file, or the PostgreSQL database at a URL, has this Prefect's latest migration."""
    import prefect.server.database
    from alembic.script import ScriptDirectory

    try:
        if isinstance(database, Path):
            with closing(sqlite3.connect(f"{database.absolute().as_uri()}?mode=ro", uri=True)) as connection:
                revision = connection.execute(_REVISION).fetchone()[0]
        else:
            revision = asyncio.run(_postgres_revision(database))
    except (sqlite3.DatabaseError, TypeError):  # not Prefect's, or without a revision
        return False
    migrations = Path(prefect.server.database.__file__).with_name("_migrations")
    versions = migrations / "versions" / ("sqlite" if isinstance(database, Path) else "postgresql")
    return revision == ScriptDirectory(str(migrations), version_locations=[str(versions)]).get_current_head()


async def _postgres_revision(url: str) -> str | None:
    from prefect.server.database.configurations import AsyncPostgresConfiguration
    from sqlalchemy import text
    from sqlalchemy.exc import ProgrammingError

    engine = await AsyncPostgresConfiguration(connection_url=url).engine()
    try:
        async with engine.connect() as connection:
            return await connection.scalar(text(_REVISION))
    except ProgrammingError:  # it has no tables
        return None
    finally:
        await engine.dispose()


def _create(database: Path) -> None:
    """The first migration is long, so it runs under another name and may be abandoned."""
    draft, whole = database.with_name(".cses-draft.db"), database.with_name(".cses-draft.db-whole")

    def remove_drafts() -> None:
        for file in database.parent.glob(f"{draft.name}*"):
            with suppress(PermissionError):  # Windows keeps a file that is open, and the next run removes it
                file.unlink()

    remove_drafts()
    _migrate(draft)
    with closing(sqlite3.connect(draft)) as connection:
        connection.execute("VACUUM INTO ?", [str(whole)])
    if not database.exists():
        whole.rename(database)
    remove_drafts()


def _migrate(database: Path) -> None:
    from prefect.server.database import provide_database_interface
    from prefect.server.database.configurations import AioSqliteConfiguration
    from prefect.server.database.dependencies import temporary_database_config

    with temporary_database_config(AioSqliteConfiguration(connection_url=f"{_SQLITE}{database}")):
        asyncio.run(provide_database_interface().create_db())
