"""What more auctions save, which the paper leaves as an open question."""

from collections.abc import Iterator, Sequence

import pandas as pd

from spotlab.experiments.studies.claims import Claim, interval, judged
from spotlab.experiments.studies.runner import Runner
from spotlab.scenarios.scenario import Scenario


def by_number_of_auctions(
    runner: Runner, base: Scenario, counts: Sequence[int], days: int
) -> tuple[pd.DataFrame, bool]:
    """The daily change from having no auction, in the same weather, and the audit's outcome."""
    point = base.with_settings(
        {"days": days, "rules.intervals": False, "rules.real_time.minutes": 60}
    )
    scenarios = {
        count: point.with_settings({"rules.intraday": count > 0 and {"auctions": count}})
        for count in (0, *counts)
    }
    runs = runner.simulate("Numbers of auctions", scenarios)
    cost = {}
    shed_mwh = {}
    for count, run in runs.items():
        cost[count] = run.settlement["true_cost"].sum("account").values.reshape(days, -1).sum(1)
        shed_mwh[count] = run.real_time["shortage"].sum("user").values.reshape(days, -1).sum(1)
    table = pd.DataFrame(
        [
            (count, *interval(cost[count] - cost[0]), *interval(shed_mwh[count] - shed_mwh[0]))
            for count in counts
        ],
        columns=["auctions", "cost_usd", "cost_within_95", "shed_mwh", "shed_within_95"],
    )
    return table, not any(run.findings for run in runs.values())


def auction_findings(table: pd.DataFrame, days: int) -> Iterator[Claim]:
    """A finding for each number of auctions."""
    for row in table.itertuples():
        yield judged(
            "beyond the paper",
            f"Daily change in production cost and in shed load, with {row.auctions} auctions "
            "against none",
            "",
            f"{row.cost_usd:+,.0f} ± {row.cost_within_95:,.0f} USD, "
            f"{row.shed_mwh:+.1f} ± {row.shed_within_95:.1f} MWh",
            f"The bundled scenario on point forecasts, with free commitment, over {days} days of "
            "the same weather. The intervals are 95% ones. Shed load is not priced into the cost.",
        )
