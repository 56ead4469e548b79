"""Zhou et al. (2019): physical contracts, and energy and reserve cleared over wind samples."""

from spotlab.experiments.studies.claims import Claim, judged
from spotlab.experiments.studies.contracts import report
from spotlab.experiments.studies.contracts.five_bus import run_five_bus
from spotlab.experiments.studies.contracts.five_bus_claims import five_bus_claims
from spotlab.experiments.studies.contracts.fresh import fresh_claims
from spotlab.experiments.studies.contracts.ieee118 import run_ieee118
from spotlab.experiments.studies.contracts.ieee118_claims import ieee118_claims
from spotlab.experiments.studies.contracts.readings import spare_shares
from spotlab.experiments.studies.runner import Runner
from spotlab.experiments.studies.study import Study
from spotlab.results.result import Result

_LEAD = (
    "Zhou et al. (2019, Scientia Sinica Informationis) clear energy and reserve together over "
    "samples of wind, with contracts as floors on output. We rerun their five-bus case, which is "
    "printed almost whole, and their IEEE 118 case, whose units and curves we must assume."
)


def run(runner: Runner) -> Study:
    small = run_five_bus(runner)
    large = run_ieee118(runner)
    five_bus = small.by_share["high"][0]
    ieee_118 = large.printed[0].central
    claims = [
        *five_bus_claims(small),
        *ieee118_claims(large),
        _system_reserve(five_bus, ieee_118),
        *fresh_claims(runner, five_bus.scenario),
    ]
    tables = report.tables(small, large)
    runs = {
        **{f"five_bus_{share}": results[0] for share, results in small.by_share.items()},
        "five_bus_sequential": small.sequential[0],
        "ieee_118": ieee_118,
        "ieee_118_wind_at_forecast": large.at_forecast[0].central,
    }
    return Study(
        title="Contracts, wind and reserve",
        lead=_LEAD,
        claims=claims,
        parts=list(report.parts(small, large, tables)),
        tables=tables,
        runs=runs,
        sweeps_audited=not any(result.findings for result in (*small.results, *large.results)),
    )


def _system_reserve(five_bus: Result, ieee_118: Result) -> Claim:
    met = [
        f"{up:.0%} up and {down:.0%} down" for up, down in map(spare_shares, (five_bus, ieee_118))
    ]
    return judged(
        "untestable from what is printed",
        "The schedules hold the system reserve of equation 12",
        "yes",
        f"{met[0]} on five buses; {met[1]} on IEEE 118",
        "The requirements are not printed, and we impose none. These are the largest shares of "
        "the load that the running units of our central schedules meet in every hour. Any smaller "
        "requirement would change nothing, since equation 12 has no price.",
    )
