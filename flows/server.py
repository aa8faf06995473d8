"""A Prefect server for a run: the configured one, or our own on loopback."""

import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cses.errors import InputError

_START_SECONDS = 300
_DEFAULTS = {
    # Prefect reports usage unless told not to.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    # Its logs go to the server. The terminal has our own.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
}


def configure_prefect() -> None:
    """Call before Prefect is imported. The user's own settings stand."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)


@contextmanager
def prefect_server() -> Iterator[Callable[[], str]]:
    """Yield at once a function that waits for the server and returns its API's address."""
    configure_prefect()
    from prefect.settings import get_current_settings

    configured = get_current_settings().api.url
    if configured:
        yield lambda: str(configured)
        return
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url = f"http://127.0.0.1:{port}/api"
    with tempfile.TemporaryFile() as log:
        command = [sys.executable, "-P", "-m", __name__, str(port)]
        server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True)

        def ready() -> str:
            direct, deadline = (
                urllib.request.build_opener(urllib.request.ProxyHandler({})),
                time.monotonic() + _START_SECONDS,
            )
            while server.poll() is None and time.monotonic() < deadline:
                try:
                    direct.open(f"{url}/health", timeout=5).close()
                    return url
                except OSError:
                    time.sleep(0.1)
            log.seek(0)
            said = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise InputError(f"Prefect's server did not start: {said}\n--no-prefect runs the same steps without it.")

        try:
            yield ready
        finally:
            server.kill()
            server.communicate()


def _serve(port: int) -> None:
    def follow_parent() -> None:
        sys.stdin.buffer.read()  # ends when the parent does, however it dies
        os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    os.environ["PREFECT_UI_ENABLED"] = "0"
    import uvicorn
    from prefect.server.api.server import create_app

    uvicorn.run(create_app(ephemeral=True, final=True), host="127.0.0.1", port=port, log_level="error")


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
