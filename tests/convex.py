"""An independent optimum: one convex programme over a problem's whole scenario tree, solved by Clarabel.

It works from the mapping and from the model's definitions, and imports nothing of the product.
"""

import clarabel
import numpy as np
from scipy import sparse


class Programme:
    """Maximise a sum of `gain * v - bend * v²` under linear constraints."""

    def __init__(self):
        self.gains, self.bends, self.equal, self.at_most = [], [], [], []
        self.constant = 0.0

    def variable(self, gain=0.0, bend=0.0, low=0.0, high=np.inf):
        index = len(self.gains)
        self.gains.append(gain)
        self.bends.append(bend)
        if low == high:
            self.equal.append(({index: 1.0}, low))
        else:
            self.at_most += [({index: -1.0}, -low)] + ([({index: 1.0}, high)] if high < np.inf else [])
        return index

    def matrices(self):
        rows = self.equal + self.at_most
        entries = [(value, (i, j)) for i, (row, _) in enumerate(rows) for j, value in row.items()]
        values, places = zip(*entries, strict=True)
        matrix = sparse.csc_matrix((values, tuple(zip(*places, strict=True))), (len(rows), len(self.gains)))
        return matrix, np.array([bound for _, bound in rows], float)

    def solver(self, matrices=None):
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        cones = [clarabel.ZeroConeT(len(self.equal)), clarabel.NonnegativeConeT(len(self.at_most))]
        quadratic = sparse.diags(2 * np.array(self.bends)).tocsc()
        return clarabel.DefaultSolver(quadratic, -np.array(self.gains), *(matrices or self.matrices()), cones, settings)


def pieces(problem, t, price, own_load, output, slope, sign):
    """A trade in one direction as (MWh, first marginal reward, bend), cut where demand meets a bound."""
    hours, battery, community = problem["stage_hours"], problem["battery"], problem["community"]
    k = slope / (1 + problem["market"]["demand_elasticity"] * slope)
    a, b = np.broadcast_to(community["max_load"], len(problem["price"]["values"]))[t], community["elasticity"]
    a, billed, first = own_load if "community_load" in problem else a, 0.0, price
    if "connection" in problem:  # the bill then has the price
        site = (problem, t, price, own_load, output)
        billed, first = price, round((bill(*site) - bill(*site, 1e-6)) / 1e-6, 4)

    def marginal(sold):
        after = price - k * sold / hours
        load = np.clip(a - b * after, 0, a) if community["demand"] == "bounded" else a - b * after
        by_objective = {
            "price_taker": price,
            "arbitrage": 2 * after - price,
            "welfare": 2 * after - price + k * (load - output),
        }
        return by_objective[problem["objective"]] - billed

    if sign > 0 and min(first, marginal(0.0) + billed + first - price) < 0:
        return []
    power = battery["discharge_power" if sign > 0 else "charge_power"]
    most = min(np.inf if power is None else power * hours, battery["capacity"] / battery["charge_efficiency"])
    if sign > 0 and "connection" in problem and problem["connection"]["export_limit"] is not None:
        # Otherwise the programme would charge and discharge at once, to lose energy that it may not export.
        most = min(most, hours * (own_load + problem["connection"]["export_limit"]))
    knots = [sign * (price - bound) * hours / k for bound in (0, a / b)] if k and b else []
    edges = sorted({0.0, most, *(knot for knot in knots if 0 < knot < most)})
    cost = battery["cycling_cost"] if sign > 0 else 0.0
    return [
        (
            high - low,
            sign * marginal(sign * low) - cost,
            max(0, sign * (marginal(sign * low) - marginal(sign * high))) / (2 * (high - low)),
        )
        for low, high in zip(edges, edges[1:], strict=False)  # noqa: RUF007
    ]


def meter(lp, problem, t, price, load, output, weight, trade):
    """Add a stage's bill. `trade` gives the MWh sold by each variable."""
    hours, connection = problem["stage_hours"], problem["connection"]
    fees = [
        np.broadcast_to(connection[name], len(problem["price"]["values"]))[t] for name in ("import_fee", "export_fee")
    ]
    limits = [np.inf if connection[name] is None else connection[name] for name in ("import_limit", "export_limit")]
    bought = lp.variable(-weight * hours * (price + fees[0]), high=max(limits[0], load - output))
    sold = lp.variable(weight * hours * (price - fees[1]), high=limits[1])
    flows = {sold: 1.0, bought: -1.0, lp.variable(high=output): 1.0}
    lp.equal.append((flows | {index: -sign / hours for index, sign in trade.items()}, output - load))


def bill(problem, t, price, load, output, sold=0.0):
    """The least bill of a stage, by trying every spill at which the flow meets a bound or zero."""
    hours, connection = problem["stage_hours"], problem["connection"]
    fees = [
        np.broadcast_to(connection[name], len(problem["price"]["values"]))[t] for name in ("import_fee", "export_fee")
    ]
    limits = [np.inf if connection[name] is None else connection[name] for name in ("import_limit", "export_limit")]
    unspilled, low = sold / hours + output - load, -max(limits[0], load - output)
    flows = [unspilled, unspilled - output, 0.0, low, limits[1]]
    flows = [e for e in flows if max(low, unspilled - output) - 1e-12 <= e <= min(limits[1], unspilled) + 1e-12]
    return hours * min(((price + fees[0]) * max(-e, 0) - (price - fees[1]) * max(e, 0) for e in flows), default=np.inf)


def programme(problem):
    battery, price, renewable = problem["battery"], problem["price"], problem["renewable"]
    capacity, values = battery["capacity"], np.array(price["values"])
    slopes = np.broadcast_to(problem["market"]["slope"], values.shape)
    start, end = capacity * battery["initial_soc"], capacity * battery.get("final_soc", battery["initial_soc"])
    loads = problem.get("community_load", {"values": [[0.0]] * len(values), "weights": [[1.0]] * len(values)})
    lp = Programme()
    nodes = [(lp.variable(low=start, high=start), 1.0, None)]
    for t in range(len(values)):
        low, high = (0.0, capacity) if t < len(values) - 1 else (end, end if problem["end"] == "equal" else capacity)
        low = end if t in problem.get("floor_after", ()) else low
        children = []
        for level, chance, state in nodes:
            weights = (
                price["weights"][t]
                if "weights" in price
                else price["transitions"][t - 1][state]
                if t
                else price["initial"]
            )
            for i, r, j in np.ndindex(values.shape[1], len(renewable["values"][t]), len(loads["values"][t])):
                weight = chance * weights[i] * renewable["weights"][t][r] * loads["weights"][t][j]
                site = (t, values[t, i], loads["values"][t][j], renewable["values"][t][r])
                following = lp.variable(low=low, high=high)
                balance, trade = {following: 1.0, level: -1.0}, {}
                for sign, rate in ((1, 1 / battery["discharge_efficiency"]), (-1, -battery["charge_efficiency"])):
                    for size, gain, bend in pieces(problem, *site, slopes[t, i], sign):
                        index = lp.variable(weight * gain, weight * bend, high=size)
                        balance[index], trade[index] = rate, sign
                if "connection" in problem:
                    meter(lp, problem, *site, weight, trade)
                    lp.constant += weight * bill(problem, *site)
                lp.equal.append((balance, 0.0))
                children.append((following, weight, i))
        nodes = children
    return lp


def optimal_value(problem):
    lp = programme(problem)
    solution = lp.solver().solve()
    assert str(solution.status) in ("Solved", "AlmostSolved")
    return lp.constant - solution.obj_val
