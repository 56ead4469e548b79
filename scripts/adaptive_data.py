"""Write the tables of the bundled scenario `adaptive`. All its numbers are invented."""

import numpy as np
from bundle import write_tables

import spotlab
from spotlab import Bus, Generator, Line, Renewable, Retailer, Sender, Storage, TieLine, User

DAYS = 28
LOAD_BY_HOUR = (
    *(0.66, 0.63, 0.61, 0.60, 0.61, 0.64, 0.70, 0.77, 0.83, 0.86, 0.87, 0.86),
    *(0.83, 0.83, 0.84, 0.86, 0.90, 0.96, 1.00, 1.00, 0.96, 0.89, 0.79, 0.71),
)
# Name, bus, MW, and cost per MWh. The name begins with the firm's.
COAL = (
    ("alder_coal_1", "north", 350, 280),
    ("alder_coal_2", "city", 300, 320),
    ("birch_coal_1", "north", 300, 295),
    ("birch_coal_2", "coast", 200, 345),
    ("cedar_coal", "coast", 300, 310),
)
GAS = (("alder_gas", "city", 150, 560), ("cedar_gas", "city", 200, 520))


def coal_unit(name: str, bus: str, mw: float, cost: float) -> Generator:
    return Generator(
        name=name,
        firm=name.split("_")[0],
        technology="coal",
        bus=bus,
        max_mw=mw,
        min_mw=0.4 * mw,
        cost_steps=[(0.7 * mw, cost), (mw, round(1.1 * cost))],
        no_load_cost=10 * mw,
        start_cost=300 * mw,
        min_up_h=8,
        min_down_h=6,
    )


def gas_unit(name: str, bus: str, mw: float, cost: float) -> Generator:
    return Generator(
        name=name,
        firm=name.split("_")[0],
        technology="gas",
        bus=bus,
        max_mw=mw,
        marginal_cost=cost,
    )


def forecasts() -> dict[str, np.ndarray]:
    """Four weeks from a Monday, with lighter weekends, windy spells and cloudy days."""
    rng = np.random.default_rng(0)
    hour = np.arange(24) + 0.5
    is_weekend = np.arange(DAYS) % 7 >= 5
    load_level = np.where(is_weekend, 0.88, 1) * rng.uniform(0.93, 1.03, DAYS)
    wind_each_day = rng.beta(1.6, 2.8, DAYS)
    wind = np.interp(np.arange(24 * DAYS) / 24, np.arange(DAYS), wind_each_day, period=DAYS)
    clear_sky = np.sin((hour - 6) / 12 * np.pi).clip(min=0) ** 1.5
    return {
        "load": np.outer(load_level, LOAD_BY_HOUR).ravel().round(3),
        "wind": wind.round(2),
        "solar": np.outer(rng.uniform(0.35, 0.85, DAYS), clear_sky).ravel().round(2),
    }


if __name__ == "__main__":
    scenario = spotlab.Scenario(
        start="2025-01-06",
        buses=[Bus(name=name) for name in ("north", "city", "coast")],
        lines=[
            Line(name="north_city", from_bus="north", to_bus="city", reactance=0.1, rating_mw=700),
            Line(name="north_coast", from_bus="north", to_bus="coast", reactance=0.1),
            Line(name="coast_city", from_bus="coast", to_bus="city", reactance=0.1),
        ],
        generators=[*(coal_unit(*row) for row in COAL), *(gas_unit(*row) for row in GAS)],
        renewables=[
            Renewable(name=kind, technology=kind, bus=bus, capacity_mw=mw, profile=kind)
            for kind, bus, mw in (("wind", "north", 500), ("solar", "coast", 400))
        ],
        storage=[Storage(name="battery", bus="city", power_mw=80, energy_mwh=240, wear_cost=40)],
        tie_lines=[TieLine(name="link", bus="coast", trader="trader", max_mw=250, wheeling=30)],
        senders=[
            Sender(name=f"far_{kind}", tie_line="link", capacity_mw=mw, marginal_cost=cost)
            for kind, mw, cost in (("hydro", 120, 200), ("coal", 160, 270))
        ],
        users=[
            User(name="homes", bus="city", load_mw=350, profile="load", firm="volt"),
            User(name="shops", bus="coast", load_mw=200, profile="load", firm="ampere"),
            User(name="works", bus="city", load_mw=650, profile="load", firm="ampere"),
            User(name="port", bus="coast", load_mw=500, profile="load", firm="volt"),
        ],
        retailers=[Retailer(name=name, margin=15) for name in ("volt", "ampere")],
        forecasts=forecasts(),
        rules={"inter_provincial": True},
    )
    write_tables(scenario, "adaptive")
