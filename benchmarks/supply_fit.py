"""C* on a fitted supply curve over C* on the true one, in made-up markets.

python -m benchmarks.supply_fit
"""

import numpy as np

from tests.cses.model.stacks import STACKS, capacity_ratios, known_market

SHIFTS = ("weather", "wind", "outages", "sun")
COSTS = (0.7, 0.5, 0.3)


def main() -> None:
    """Print a row for each curve: the lowest and the highest ratio over the costs, under each shift."""
    print(f"| curve | {' | '.join(SHIFTS)} |")
    found: list[float] = []
    for row, stack in enumerate(STACKS):
        markets = (known_market(stack, shift, seed=1000 + 10 * row + i) for i, shift in enumerate(SHIFTS))
        ratios = [capacity_ratios(*market, COSTS) for market in markets]
        found += np.ravel(ratios).tolist()
        print(f"| {stack} | {' | '.join(f'{some.min():.2f} to {some.max():.2f}' for some in ratios)} |", flush=True)
    errors = np.abs(np.array(found) - 1)
    print(f"{(errors <= 0.2).sum()} of {len(errors)} are within 20%, and the median error is {np.median(errors):.0%}.")


if __name__ == "__main__":
    main()
