"""A process that outlives a run by a moment, however the run ends, to tell Prefect that it is over.

It reads its duties from standard input, which closes when the run's process dies. Where no Prefect
server is configured, it is the server too.
"""

import asyncio
import json
import os
import socket
import sqlite3
import sys
import threading
from contextlib import closing
from pathlib import Path
from uuid import UUID

_CLOSING_SECONDS = 15
_SERVER_SETTINGS = {
    # No step uses blocks, and registering them takes seconds.
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
}
_migrating = threading.Lock()


def main(role: str) -> None:
    """`watch` only closes runs; `record` also serves Prefect's API; `schedule` adds its scheduler and UI."""
    if role == "watch":
        _follow_parent()
    listener = socket.create_server(("127.0.0.1", 0))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    print(url, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # nobody reads the pipe any more
    os.environ.update(_SERVER_SETTINGS, PREFECT_API_URL=url, PREFECT_UI_API_URL="/api", no_proxy="*")
    if role == "record":
        os.environ["PREFECT_UI_ENABLED"] = "false"
    threading.Thread(target=_follow_parent, daemon=True).start()
    _serve(listener, ephemeral=role == "record")


def _follow_parent() -> None:
    try:
        duties: dict[str, str | None] = {}
        for line in sys.stdin:
            duties |= json.loads(line)
        if any(duties.values()):
            threading.Timer(_CLOSING_SECONDS, os._exit, [1]).start()
            from flows.orchestration.records import close_after_death

            close_after_death(**{name: UUID(duty) for name, duty in duties.items() if duty})
    finally:
        with _migrating:
            os._exit(0)


def _serve(listener: socket.socket, ephemeral: bool) -> None:
    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    settings.home.mkdir(parents=True, exist_ok=True)
    database = settings.home / "prefect.db"
    connection = settings.server.database.connection_url
    # Prefect cannot open a database whose migration was cut short, or run twice at once.
    with FileLock(settings.home / ".cses-database.lock"):
        if connection and connection.get_secret_value() == _sqlite_url(database) and not database.exists():
            _create_database(database)
        elif settings.server.database.migrate_on_start:
            with _migrating:
                asyncio.run(provide_database_interface().create_db())
    config = uvicorn.Config(create_app(ephemeral=ephemeral, final=True), log_level="error")
    uvicorn.Server(config).run([listener])


def _create_database(database: Path) -> None:
    """The first migration is long, so it runs under another name and may be abandoned."""
    from prefect.server.database import provide_database_interface
    from prefect.server.database.configurations import AioSqliteConfiguration
    from prefect.server.database.dependencies import temporary_database_config

    draft, whole = database.with_name(".cses-draft.db"), database.with_name(".cses-draft.db-whole")

    def remove_drafts() -> None:
        for file in database.parent.glob(f"{draft.name}*"):
            file.unlink()

    remove_drafts()
    with temporary_database_config(AioSqliteConfiguration(connection_url=_sqlite_url(draft))):
        asyncio.run(provide_database_interface().create_db())
    with closing(sqlite3.connect(draft)) as connection:
        connection.execute("VACUUM INTO ?", [str(whole)])
    if not database.exists():
        whole.rename(database)
    remove_drafts()


def _sqlite_url(file: Path) -> str:
    return f"sqlite+aiosqlite:///{file}"


if __name__ == "__main__":
    main(sys.argv[1])
