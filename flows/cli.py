"""The `cses` command. Heavy imports wait until a command needs them."""

import os
import sys
from typing import Annotated

import typer

import cses
from cses.errors import InputError
from flows.commands.init import init
from flows.commands.inspect import inspect
from flows.commands.plan import plan
from flows.commands.report import report
from flows.commands.run import run
from flows.commands.serve import serve
from flows.commands.size import size

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cses {cses.__version__}")
        raise typer.Exit


@app.callback()
def _cses(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """How large a battery is worth building, when the battery itself moves the price?

    Try `cses run` for a built-in example, then `cses init PRICES.csv` for your own market.
    """


app.command()(run)
app.command()(serve)
app.command()(size)
app.command()(report)
app.command()(plan)
app.command()(init)
app.command()(inspect)


def main() -> None:
    """Run the command. A refusal goes to standard error, with exit status 2."""
    # Python would otherwise start our workers with the current folder, and its modules, first on their path.
    os.environ["PYTHONSAFEPATH"] = "1"
    os.environ.setdefault("PREFECT_LOGGING_INTERNAL_LEVEL", "CRITICAL")  # its retries at exit, if its server was lost
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except InputError as error:
        print(f"cses: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"cses: {error}", file=sys.stderr)
        sys.exit(1)


if __name__ == "__main__":
    cses._main()
