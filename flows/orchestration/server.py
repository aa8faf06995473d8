"""A Prefect server for a run: the configured one, or our own on loopback."""

import json
import os
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from cses.errors import InputError
from storage.market.locations import redact

_START_SECONDS = 300
_STOP_SECONDS = 20
_DEFAULTS = {
    # Prefect reports usage unless told not to.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    # Its logs go to the server. The terminal has our own.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
}


class Server:
    """Where runs are recorded, and our line to the companion process: see `flows.orchestration.companion`."""

    def __init__(self, url: str, is_ours: bool, companion: "subprocess.Popen[str]", log: IO[bytes]) -> None:
        self.url, self.is_ours = url, is_ours
        self._companion, self._log = companion, log

    def wait(self) -> None:
        """Return once our own server answers."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        deadline = time.monotonic() + _START_SECONDS
        while self.is_ours:
            if self._companion.poll() is not None or time.monotonic() > deadline:
                self._log.seek(0)
                said = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise InputError(
                    f"Prefect's server did not start: {said or 'no answer'}\n"
                    "`cses run --no-prefect` runs the same steps without it."
                )
            try:
                with direct.open(f"{self.url}/health", timeout=5):
                    return
            except OSError:
                time.sleep(0.1)

    @property
    def label(self) -> str:
        """The address as it may be shown."""
        return redact(self.url)

    @property
    def has_stopped(self) -> bool:
        """Whether our own server has died."""
        return self.is_ours and self._companion.poll() is not None

    def entrust(self, **duties: object) -> None:
        """Name the `flow_run` or `deployment` that is to be closed if we die, or None once it needs nothing."""
        with suppress(OSError):
            line = json.dumps({name: duty and str(duty) for name, duty in duties.items()})
            print(line, file=self._companion.stdin, flush=True)


@contextmanager
def prefect_server(schedules: bool = False) -> Iterator[Server]:
    """Yield at once, while our own server is still starting. With `schedules`, it has a scheduler and a UI."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    from prefect.context import FlowRunContext
    from prefect.settings import get_current_settings

    settings, outer = get_current_settings(), FlowRunContext.get()
    url = str(outer.client.api_url) if outer else settings.api.url
    environment = os.environ | settings.to_environment_variables(exclude_unset=True)
    role = "watch" if url else "schedule" if schedules else "record"
    if url:
        environment["PREFECT_API_URL"] = url
    else:
        _bypass_proxy()
    with tempfile.TemporaryFile() as log:
        companion = subprocess.Popen(
            [sys.executable, "-P", "-m", "flows.orchestration.companion", role],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
            text=True,
            start_new_session=True,
        )
        try:
            assert companion.stdout is not None
            yield Server(url or companion.stdout.readline().strip(), not url, companion, log)
        finally:
            try:
                companion.communicate(timeout=_STOP_SECONDS)
            except (subprocess.TimeoutExpired, OSError):
                companion.kill()
                companion.wait()


def _bypass_proxy() -> None:
    """A proxy cannot reach our loopback, and Prefect's client would ask it to."""
    if set(urllib.request.getproxies()) - {"no"}:
        exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
        if "127.0.0.1" not in exempt.split(","):
            os.environ["no_proxy"] = f"{exempt},127.0.0.1".lstrip(",")
