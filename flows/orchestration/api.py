"""Prefect's server on loopback, in a thread of the watchdog's process."""

import os
import socket
import sys
import threading
import traceback
from typing import TextIO

from flows.orchestration.database import choose_database

_SETTINGS = {
    # No step uses blocks, and registering them takes seconds.
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    # `choose_database` alone migrates. Prefect has two names for this.
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_API_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_UI_API_URL": "/api",
    "no_proxy": "*",
}


def start(schedules: bool) -> None:
    """Print two lines: the address at once, and later what the user must know of the database, if anything."""
    listener = socket.create_server(("127.0.0.1", 0))
    url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    driver = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8", errors="backslashreplace")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what libraries print is not for the driver
    print(url, file=driver, flush=True)
    os.environ.update(_SETTINGS, PREFECT_API_URL=url)
    if not schedules:
        os.environ["PREFECT_UI_ENABLED"] = "false"
    # Outside the main thread, uvicorn leaves Ctrl-C alone.
    threading.Thread(target=_serve, args=[listener, schedules, driver], daemon=True).start()


def _serve(listener: socket.socket, schedules: bool, driver: TextIO) -> None:
    try:
        print(choose_database(), file=driver, flush=True)

        import uvicorn
        from prefect.server.api.server import create_app

        config = uvicorn.Config(create_app(ephemeral=not schedules, final=True), log_level="error")
        uvicorn.Server(config).run([listener])
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)
