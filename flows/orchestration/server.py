"""A Prefect server for a run: the configured one, or our own on loopback."""

import json
import os
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO

from cses.errors import InputError
from flows.orchestration.isolation import loopback_without_proxy, quiet_prefect
from storage.market.locations import redact

_START_SECONDS = 300
_STOP_SECONDS = 20
_WATCHDOG = [sys.executable, "-P", "-c", "import cses; cses._main('flows.orchestration.watchdog')"]


class Server:
    """Where runs are recorded, and our line to the watchdog process: see `flows.orchestration.watchdog`."""

    def __init__(self, url: str, is_ours: bool, watchdog: "subprocess.Popen[str]", log: IO[bytes]) -> None:
        self.url, self.is_ours = url, is_ours
        self._watchdog, self._log = watchdog, log

    def wait(self) -> str:
        """Return once our own server answers, with what the user must know of its database, if anything."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        deadline = time.monotonic() + _START_SECONDS
        while self.is_ours:
            if self._watchdog.poll() is not None or time.monotonic() > deadline:
                self._log.seek(0)
                said = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise InputError(
                    f"Prefect's server did not start: {said or 'no answer'}\n"
                    "`cses run --no-prefect`, or `prefect=False` in Python, runs the same steps without it."
                )
            try:
                with direct.open(f"{self.url}/health", timeout=5):
                    assert self._watchdog.stdout is not None
                    return self._watchdog.stdout.readline().strip()
            except OSError:
                time.sleep(0.1)
        return ""

    @property
    def label(self) -> str:
        """The address as it may be shown."""
        return redact(self.url)

    @property
    def has_stopped(self) -> bool:
        """Whether our own server has died."""
        return self.is_ours and self._watchdog.poll() is not None

    def close_if_we_die(self, **unclosed: object) -> None:
        """Name the `flow_run` or `deployment` for the watchdog to close, or None once it needs nothing."""
        with suppress(OSError):
            line = json.dumps({name: key and str(key) for name, key in unclosed.items()})
            print(line, file=self._watchdog.stdin, flush=True)


@contextmanager
def prefect_server(schedules: bool = False) -> Iterator[Server]:
    """Yield at once, while our own server is still starting. With `schedules`, it has a scheduler and a UI."""
    with quiet_prefect(), ExitStack() as stack:
        from prefect.context import FlowRunContext
        from prefect.settings import get_current_settings

        settings, outer = get_current_settings(), FlowRunContext.get()
        url = str(outer.client.api_url) if outer else settings.api.url
        environment = os.environ | settings.to_environment_variables(exclude_unset=True)
        if url:
            environment["PREFECT_API_URL"] = url
        else:
            stack.enter_context(loopback_without_proxy())
        log = stack.enter_context(tempfile.TemporaryFile())
        watchdog = subprocess.Popen(
            [*_WATCHDOG, "watch" if url else "schedule" if schedules else "record"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
            encoding="utf-8",
            # Out of reach of the terminal's Ctrl-C: the first is for POSIX, and the second for Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        try:
            assert watchdog.stdout is not None
            yield Server(url or watchdog.stdout.readline().strip(), not url, watchdog, log)
        finally:
            try:
                watchdog.communicate(timeout=_STOP_SECONDS)
            except (subprocess.TimeoutExpired, OSError):
                watchdog.kill()
                watchdog.wait()
