"""`cses size`: sizing from stored results."""

from pathlib import Path
from typing import Annotated

import typer

from cses.errors import InputError


def size(
    store: Annotated[str, typer.Argument(metavar="DIR", help="A run's folder, or its results.zarr.")],
    rho: Annotated[
        list[float] | None, typer.Option(metavar="COST", help="All costs per MWh per day. May be repeated.")
    ] = None,
    capital_cost: Annotated[
        float | None, typer.Option(metavar="COST", help="Per MWh, in place of the study's.")
    ] = None,
    planned: Annotated[
        bool, typer.Option("--planned", help="Size on the plan's expectation, not the backtest.")
    ] = False,
    show_all: Annotated[bool, typer.Option("--all", help="Show every combination, not the best ten.")] = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write every combination as CSV.")] = None,
) -> None:
    """Find the capacity where U'(C) = ρ, from stored results. Nothing is solved."""
    import sweeps
    from flows.output.files import write_tables
    from flows.output.summary import sizing_table, summary
    from storage.results.reader import Folder, open_results
    from sweeps.sizing.size import study_cells

    if rho and capital_cost is not None:
        raise InputError("Give --rho or --capital-cost, not both.")
    changes = None if capital_cost is None else {"capital_cost": capital_cost}
    results = study_cells(open_results(store))
    sizing = sweeps.size(results, rho or None, basis="planned" if planned else "realized", investment=changes)
    print(summary(sizing, None if show_all else 10))
    if csv is not None:
        print(f"\nWrote {write_tables(Folder(csv.parent), {csv.name: sizing_table(sizing)})[0]}")
