"""Write the tables of the bundled scenario `two_level`. Its settings say what is assumed."""

import numpy as np
from bundle import write_tables

import spotlab
from spotlab import Bus, Generator, Line, Renewable, Sender, TieLine, User

OFFERS = {"coal": 420, "hydro": 190, "solar": 280, "wind": 210, "gas": 730}  # Table B4
# Tables B1 and B2: MW, and the minimum and the hourly ramp as shares of that.
FLEET = {"coal": (46_350, 0.5, 0.1), "hydro": (12_500, 0.1, 0.5), "gas": (7_040, 0.3, 0.3)}
SENDERS = {  # Table B3, in the order of OFFERS
    "a": (5060, 1900, 1980, 2800, 1200),
    "b": (1120, 6640, 200, 480, 168),
    "c": (7536, 1360, 1200, 1500, 772),
}
TIES = {"a": ("west", 8000, 53.5), "b": ("west", 8000, 49.5), "c": ("east", 11_000, 10)}
LOAD_GW = (
    *(51, 49, 47, 46, 46, 47, 51, 56, 61, 64, 67, 69),
    *(69.3, 68.5, 64, 63, 62, 62, 63.2, 63.4, 63.6, 63.4, 58, 54),
)

if __name__ == "__main__":
    hour = np.arange(24) + 0.5
    scenario = spotlab.Scenario(
        buses=[Bus(name="east"), Bus(name="west")],
        lines=[Line(name="corridor", from_bus="west", to_bus="east", reactance=0.01)],
        generators=[
            Generator(
                name=kind,
                technology=kind,
                bus="west" if kind == "hydro" else "east",
                max_mw=mw,
                min_mw=round(mw * least),
                marginal_cost=OFFERS[kind],
                ramp_up_mw_per_h=round(mw * ramp),
                ramp_down_mw_per_h=round(mw * ramp),
            )
            for kind, (mw, least, ramp) in FLEET.items()
        ],
        renewables=[
            Renewable(
                name=kind,
                technology=kind,
                bus="west",
                capacity_mw=mw,
                profile=kind,
                marginal_cost=OFFERS[kind],
            )
            for kind, mw in (("solar", 8000), ("wind", 4000))
        ],
        tie_lines=[
            TieLine(name=f"from_{name}", bus=bus, trader="trader", max_mw=mw, wheeling=charge)
            for name, (bus, mw, charge) in TIES.items()
        ],
        senders=[
            Sender(
                name=f"{name}_{kind}",
                tie_line=f"from_{name}",
                technology=kind,
                capacity_mw=mw,
                marginal_cost=price,
            )
            for name, sizes in SENDERS.items()
            for (kind, price), mw in zip(OFFERS.items(), sizes, strict=True)
        ],
        users=[User(name="load", bus="east", load_mw=1000, profile="load")],
        forecasts={
            "load": LOAD_GW,
            "solar": (0.8 * np.sin((hour - 6) / 13 * np.pi).clip(min=0) ** 2).round(3),
            "wind": (0.5 + 0.2 * np.cos((hour - 2) / 24 * 2 * np.pi)).round(3),
        },
        rules={"inter_provincial": True},
    )
    write_tables(scenario, "two_level")
