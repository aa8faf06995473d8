"""How much of hindsight a one-cell study's policy earns, and how much its plan expected.

    python -m benchmarks.backtests STUDY.toml ... [--period START END] [--model arima]

The share is of hindsight with the level reset each window, which is how published figures count it.
"""

import argparse
import tempfile
from datetime import date

import flows
import sweeps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="+")
    parser.add_argument("--period", nargs=2, type=date.fromisoformat, metavar=("START", "END"))
    parser.add_argument("--model", default="markov")
    arguments = parser.parse_args()
    for file in arguments.studies:
        study = sweeps.load_study(file)
        keys = dict(study) | {"forecast": {"model": arguments.model}}
        if arguments.period:
            keys["period"] = dict(zip(("start", "end"), arguments.period, strict=True))
        resets = keys | {"battery": dict(study.battery) | {"end": "at_least"}}
        with tempfile.TemporaryDirectory() as folder:
            cell, reset = (
                flows.run(one, folder, overwrite=True, quiet=True).squeeze().load() for one in (keys, resets)
            )
        days = cell.sizes["day"]
        print(
            f"{study.name}, {days} days: realised {days * cell.realized_value:,.0f}, "
            f"{cell.realized_value / reset.hindsight_value:.1%} of {days * reset.hindsight_value:,.0f} "
            f"(hindsight under the study's own rule {days * cell.hindsight_value:,.0f}); "
            f"planned / realised {cell.value / cell.realized_value:.2f}"
        )


if __name__ == "__main__":
    main()
