"""Li et al. (2025): energy and frequency regulation, cleared together, apart and by ADMM."""

import time
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from spotlab.experiments.studies.claims import Claim, calibrated, predicted, stated
from spotlab.experiments.studies.runner import Runner
from spotlab.experiments.studies.study import Study
from spotlab.results import tables as read
from spotlab.results.plotting.style import figure
from spotlab.results.report import Part
from spotlab.results.result import Result
from spotlab.running import load, simulate
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.uncertainty.distributions import Beta, Distribution, PowerCurve, Weibull
from spotlab.scenarios.uncertainty.reduction import reduce
from spotlab.scenarios.uncertainty.sampling import Method, draw

MONEY = 1e4  # the paper counts revenue in 10,000 yuan
REVENUES = {  # Tables 2 to 5, in summer and in winter
    "storage": (25.22, 30.84),
    "wind": (226.09, 37.88),
    "solar": (77.49, 49.35),
    "thermal": (154.88, 309.09),
}
SENSITIVITY = {  # Table 6, %
    **{"wind_1": 4.71, "wind_2": 4.79, "solar_1": 0.2, "solar_2": 0.07},
    **{"storage_1": 0.96, "storage_2": 0.82, "storage_3": 0.11, "storage_4": 0.14},
}
APART = ("regulation_first", "energy_first")
METHODS: tuple[Method, ...] = ("latin_hypercube", "monte_carlo")


def run(runner: Runner) -> Study:
    base = load("regulation39", {"rules.solver.gap": 1e-4})
    summer = typical_day(base, "summer")
    others = {c: summer.with_settings({"rules.regulation.clearing": c}) for c in ("admm", *APART)}
    runs = runner.simulate(
        "Run", {"joint": summer, "winter": typical_day(base, "winter"), **others}
    )
    units = [unit.name for unit in summer.units]
    revenue, profit = (
        pd.DataFrame({name: run.statements()[column][units] / MONEY for name, run in runs.items()})
        for column in ("revenue", "profit")
    )
    history = runs["admm"].tree["day_ahead/admm"]
    tables = {
        "revenues": revenue.reset_index(),
        "profits": profit.reset_index(),
        "sensitivity": _sensitivity(summer, runs["joint"]),
        "admm": pd.DataFrame({str(name): values[0] for name, values in history.data_vars.items()}),
        "sampling": sampling_errors(_sites(base, "summer")),
    }
    residuals = figure("ADMM's residuals", "MW, or CNY/MWh", "Iteration")
    residuals.update_yaxes(type="log", exponentformat="power")
    for name in ("primal_residual", "dual_residual"):
        residuals.add_scatter(y=tables["admm"][name], name=name.replace("_", " "))
    price, stored = _storage_and_price(runs["joint"])
    storage = figure("Stores against the price", "MW; CNY/MWh", "Hour")
    storage.add_bar(x=np.arange(96) / 4, y=stored, name="stores' net output, MW")
    storage.add_scatter(x=np.arange(96) / 4, y=price, name="price, CNY/MWh")
    parts = [
        Part(
            "Revenue, 10,000 CNY (Tables 2 to 5)",
            "All but one are summer days.",
            table=tables["revenues"],
        ),
        Part("Storage and regulation", figures=[storage, runs["joint"].plot.regulation()]),
        Part(
            "Price sensitivity (Table 6)", _sensitivity.__doc__ or "", table=tables["sensitivity"]
        ),
        Part("ADMM", figures=[residuals]),
        Part("Sampling", sampling_errors.__doc__ or "", table=tables["sampling"]),
    ]
    claims = [*_market_claims(runs, revenue), *_method_claims(runs, tables)]
    return Study(
        title="Energy and regulation",
        lead="Li et al. (2025), rerun.",
        claims=claims,
        parts=parts,
        tables=tables,
        runs=runs,
    )


def _sites(base: Scenario, season: str) -> dict[str, Distribution]:
    assert base.forecasts
    wind, sun = (
        base.forecasts.to_frame()[f"{kind}_{season}"].to_numpy() for kind in ("wind", "solar")
    )
    return {
        farm.name: Weibull.around(wind, 8, PowerCurve())
        if farm.technology == "wind"
        else Beta(sun, sun / 10)
        for farm in base.renewables
    }


def typical_day(base: Scenario, season: str) -> Scenario:
    """The likeliest of ten samples that stand for a thousand."""
    assert base.forecasts
    few = reduce(
        draw(_sites(base, season), 96, 1000, persistence=0.95, correlation=0.5), 10, "forward"
    )
    day = few[int(few["probability"].to_numpy().argmax())].to_pandas()
    return base.replace(
        forecasts={"load": base.forecasts.to_frame()["load"].to_numpy(), **day.to_dict("list")},
        renewables=[farm.replace(profile=farm.name) for farm in base.renewables],
    )


def sampling_errors(sites: Mapping[str, Distribution], repeats: int = 5) -> pd.DataFrame:
    """The error in mean output, as a percentage of capacity, and the time to draw."""
    chances = (np.arange(5000)[:, None] + 0.5) / 5000
    rows = []
    exact = np.stack([site.quantile(chances).mean(axis=0) for site in sites.values()], axis=1)
    for count in (10, 100, 1000):
        for method in METHODS:
            began = time.perf_counter()
            means = [
                draw(sites, len(exact), count, seed=s, method=method).mean("sample")
                for s in range(repeats)
            ]
            error = 100 * np.sqrt(((np.array(means) - exact) ** 2).mean())
            rows.append((count, method, error, 1000 * (time.perf_counter() - began) / repeats))
    return pd.DataFrame(rows, columns=["samples", "method", "error_percent", "milliseconds"])


def _sensitivity(scenario: Scenario, joint: Result) -> pd.DataFrame:
    """The mean change in prices, in %, when a farm or store is a tenth smaller. Statuses stay."""
    assert scenario.forecasts
    on = joint.day_ahead["on"].to_pandas().astype(float)
    fixed = scenario.replace(
        forecasts=scenario.forecasts.to_frame().join(on),
        generators=[unit.replace(status_profile=unit.name) for unit in scenario.generators],
    )
    before = read.mean_price(simulate(fixed).day_ahead)
    rows = []
    for name, published in SENSITIVITY.items():
        smaller = fixed.replace(
            renewables=[
                f.replace(capacity_mw=f.capacity_mw * (0.9 if f.name == name else 1))
                for f in fixed.renewables
            ],
            storage=[
                s.replace(power_mw=0.9 * s.power_mw, energy_mwh=0.9 * s.energy_mwh)
                if s.name == name
                else s
                for s in fixed.storage
            ],
        )
        after = read.mean_price(simulate(smaller).day_ahead)
        rows.append((name, published, 100 * (after - before).abs().mean() / before.mean()))
    return pd.DataFrame(rows, columns=["unit", "published", "measured"])


def _storage_and_price(result: Result) -> tuple[pd.Series, pd.Series]:
    return read.mean_price(result.day_ahead), read.by_technology(result.day_ahead)["storage"]


def _market_claims(runs: Mapping[str, Result], revenue: pd.DataFrame) -> Iterator[Claim]:
    objective = {name: run.day_ahead["objective"].item() for name, run in runs.items()}
    for clearing in APART:
        name = clearing.replace("_", " ")
        more = objective[clearing] - objective["joint"]
        note = "Offered cost and penalties, in CNY."
        yield stated(f"Joint clearing costs less than {name}", more > 0, f"{more:,.0f} less", note)
        count = int((revenue["joint"] > revenue[clearing] + 1e-6).sum())
        claim = f"Everyone earns more than under {name}"
        yield stated(claim, count == len(revenue), f"{count} of {len(revenue)} do")
    totals = revenue.groupby(revenue.index.str[:-2]).sum()
    for kind, published in REVENUES.items():
        judge = calibrated if kind in ("wind", "solar") else predicted
        for season, run, printed in zip(
            ("summer", "winter"), ("joint", "winter"), published, strict=True
        ):
            yield judge(
                f"Revenue of {kind} in {season}, 10,000 CNY", printed, totals.loc[kind, run]
            )
    price, stored = _storage_and_price(runs["joint"])
    paid, earned = (np.average(price, weights=(sign * stored).clip(lower=1e-9)) for sign in (-1, 1))
    yield stated("Stores charge cheap and sell dear", paid < earned, f"{paid:.0f} and {earned:.0f}")


def _method_claims(
    runs: Mapping[str, Result], tables: Mapping[str, pd.DataFrame]
) -> Iterator[Claim]:
    moved = tables["sensitivity"].groupby(tables["sensitivity"]["unit"].str[:-2])["measured"].mean()
    measured = ", ".join(f"{kind} {value:.2f}%" for kind, value in moved.items())
    yield stated(
        "Wind moves prices most",
        moved.idxmax() == "wind",
        measured,
        "The paper does not define it.",
    )
    joint, admm = (runs[name].day_ahead for name in ("joint", "admm"))
    off = abs(admm["objective"].item() / joint["objective"].item() - 1)
    apart = abs(admm["price"] - joint["price"]).max("bus")
    note = f"Prices agree to 0.01 in {int((apart < 0.01).sum())} of 96 periods."
    yield stated(
        "ADMM reaches the joint cost",
        off < 1e-4,
        f"to {off:.0e}, in {len(tables['admm'])} iterations",
        note,
    )
    last = tables["sampling"].tail(2)
    for claim, column, units in (
        ("more accurate", "error_percent", "%"),
        ("faster", "milliseconds", " ms"),
    ):
        ours, theirs = last[column]
        yield stated(
            f"The Latin hypercube is {claim}",
            ours < 0.9 * theirs,
            f"{ours:.3g}{units} against {theirs:.3g}{units}",
        )
