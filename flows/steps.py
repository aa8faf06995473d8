"""How a run's steps are called and shown, without Prefect."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

Result = TypeVar("Result")


class Steps:
    """Calls each step directly, and reports to standard error or to the notebook."""

    def __init__(self, quiet: bool) -> None:
        self._console = Console(stderr=True, quiet=quiet, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def call(self, name: str, step: Callable[[], Result]) -> Result:
        """Run one step."""
        return step()

    def say(self, message: str) -> None:
        """Tell the user something."""
        self._console.print(message)

    @contextmanager
    def progress(self) -> Iterator[Callable[[int, int], None]]:
        """A bar of cells finished, with the time left."""
        columns = (
            BarColumn(),
            MofNCompleteColumn(),
            "cells",
            TimeRemainingColumn(elapsed_when_finished=True),
        )
        with Progress(
            "Solving", *columns, console=self._console, refresh_per_second=4, disable=self._console.quiet
        ) as bar:
            row = bar.add_task("", total=None)
            yield lambda finished, total: bar.update(row, completed=finished, total=total)
