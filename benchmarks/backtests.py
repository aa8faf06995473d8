"""How much of hindsight a one-cell study's policy earns, and how much its plan expected.

    python -m benchmarks.backtests [STUDY.toml ...] [--period START END] [--model arima]

Without a study, the data is generated. Each is run under its own end rule, and with the level put back each window.
"""

import argparse
import tempfile
from datetime import date

import cses


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "studies", nargs="*", default=[cses.example_study() | {"sweep": {"capacity": 10, "duration": 2}}]
    )
    parser.add_argument("--period", nargs=2, type=date.fromisoformat, metavar=("START", "END"))
    parser.add_argument("--model", default="markov")
    arguments = parser.parse_args()
    for study in map(cses.load_study, arguments.studies):
        keys = dict(study) | {"forecast": {"model": arguments.model}}
        if arguments.period:
            keys["period"] = dict(zip(("start", "end"), arguments.period, strict=True))
        for end in dict.fromkeys([study.battery.end, "at_least"]):
            with tempfile.TemporaryDirectory() as folder:
                cell = cses.run(keys | {"battery": dict(study.battery) | {"end": end}}, folder, quiet=True).squeeze()
            days = cell.sizes["day"]
            print(
                f"{study.name}, {days} days, {end}: realised {days * cell.realized_value:,.0f}, "
                f"{cell.realized_value / cell.hindsight_value:.1%} of {days * cell.hindsight_value:,.0f}; "
                f"planned / realised {cell.value / cell.realized_value:.2f}"
            )


if __name__ == "__main__":
    main()
