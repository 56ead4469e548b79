"""Each way in which a slack can arise is named for what it is, in the table and in words."""

import pytest
from pytest import approx

from spotlab import (
    Contract,
    DemandBid,
    Offer,
    Renewable,
    Result,
    Section,
    Sender,
    Storage,
    TieLine,
    simulate,
)
from spotlab.results.slacks import SENTENCES
from tests.markets import buses, line, market, outage, unit

REAL_TIME = {"real_time": {"minutes": 60, "look_ahead_h": 1}}
TWO_BUSES = {"buses": buses("ab")}
CHEAP_OVERLOAD = {"penalties": {"overload": 500}}


class Declares:
    def __init__(self, mw):
        self.mw = mw

    def bid(self, seen):
        return DemandBid(self.mw)


def physical(mw):
    return [Contract(name="deal", seller="g", buyer="town", price=20, mw=mw, kind="physical")]


def tie(**more):
    return [TieLine(name="tie", bus="a", trader="t", max_mw=50, price=5, **more)]


def forced(*where):
    return [outage(*where).replace(forced=True)]


def slow(**more):
    """At 80 MW, from which it can fall 10 MW in an hour."""
    return [unit("g", 100, 10, ramp_down_mw_per_h=10, initial_mw=80, **more), unit("spare", 99, 50)]


def exporting(**more):
    """Day ahead, 40 MW of wind are left over, and 30 MW of them are exported."""
    farm = Renewable(name="wind", bus="a", capacity_mw=100, profile="wind")
    ties = tie(export_mw=30, export_price=4)
    return market([60], renewables=[farm], tie_lines=ties, profiles={"wind": [1]}, **more)


def trading(declared_mw, *, load=100, senders_mw=40, min_mw=0, **more):
    scenario = market(
        [load],
        [unit("g", 100, 50)],
        tie_lines=tie(min_mw=min_mw),
        senders=[Sender(name="far", tie_line="tie", capacity_mw=senders_mw, marginal_cost=5)],
        rules={"inter_provincial": {}},
        **more,
    )
    return simulate(scenario, strategies={"t": Declares(declared_mw)})


def with_a_planned_stop():
    """Real time keeps planned stops within reach, so this drop is written into the result."""
    dear = unit("g", 100, 90, min_mw=10, ramp_down_mw_per_h=10, initial_mw=20)
    scenario = market([50, 50], [dear, unit("spare", 99, 50)], rules=REAL_TIME)
    tree = simulate(scenario).tree.copy(deep=True)
    tree["real_time/ramp_excess"].values[0, 0] = 5
    return Result(tree)


def with_a_sample_below_the_contract():
    """Down reserve of 20 MW below a contract of 50 MW is written into the result."""
    scenario = market(
        [50],
        [unit("g", 100, 10)],
        contracts=physical(50),
        errors={"load": {"sigma": 0.1}},
        rules={"samples": {"count": 2, "drawn": 20}},
    )
    tree = simulate(scenario).tree.copy(deep=True)
    tree["day_ahead/dispatch"].values[:] = 50
    tree["day_ahead/balancing_reserve"].values[..., 1] = 20
    tree["day_ahead/floor_shortage"].values[:] = 20
    return Result(tree)


# What to run, and the one slack that it has: its stage, kind, amount, and some of its sentence.
def with_a_senders_minimum(tie_mw, offered_mw):
    """The sender must sell 20 MW, and the trader declares 15 MW."""

    class Bidding:
        def __init__(self, bid):
            self.bid = lambda seen: bid

    scenario = market(
        [50],
        [unit("g", 99, 50)],
        tie_lines=[TieLine(name="tie", bus="a", trader="t", max_mw=tie_mw)],
        senders=[Sender(name="far", tie_line="tie", capacity_mw=50, min_mw=20)],
        rules={"inter_provincial": True},
    )
    bids = {"t": DemandBid(15), "far": Offer.block(offered_mw, 10)}
    return simulate(scenario, strategies={name: Bidding(bid) for name, bid in bids.items()})


CASES = [
    (
        lambda: market([130], [unit("g", 100, 10)]),
        ("day_ahead", "load shed", 30, "town lost 30 MW of load"),
    ),
    (
        lambda: market([20], [unit("g", 100, 10, min_mw=50, must_run=True)]),
        ("day_ahead", "surplus output", 30, "bus a was left with 30 MW"),
    ),
    (
        lambda: market(
            [80],
            [unit("g", 100, 10, "b")],
            lines=[line("b", "a", 50)],
            rules=CHEAP_OVERLOAD,
            **TWO_BUSES,
        ),
        ("day_ahead", "overload", 30, "b-a carried 30 MW more than its limit"),
    ),
    (
        lambda: market(
            [20],
            [unit("g", 100, 10, "b")],
            lines=[line("b", "a")],
            sections=[Section(name="in", lines={"b-a": 1}, min_mw=50, max_mw=90)],
            rules=CHEAP_OVERLOAD,
            **TWO_BUSES,
        ),
        ("day_ahead", "section below its minimum", 30, "in was 30 MW below its minimum"),
    ),
    (
        lambda: market(
            [80],
            [unit("g", 100, 10, "b")],
            lines=[line("b", "a", 50), line("a", "b")],
            rules={"security": "n-1", **CHEAP_OVERLOAD},
            **TWO_BUSES,
        ),
        ("day_ahead", "overload after an outage", 30, "b-a would carry 30 MW more"),
    ),
    (
        lambda: market([30], [unit("g", 100, 10)], contracts=physical(50)),
        ("day_ahead", "physical contract missed", 20, "g gave 20 MW less than its physical"),
    ),
    (
        lambda: market(
            [30],
            renewables=[Renewable(name="g", bus="a", capacity_mw=30, must_take=True)],
            contracts=physical(50),
        ),
        ("day_ahead", "physical contract beyond the offer", 20, "more than it offered"),
    ),
    (
        lambda: market(
            [50],
            [unit("g", 100, 10), unit("spare", 99, 50)],
            contracts=physical(50),
            outages=forced("g", 0.5, 1, 30),
            rules={"real_time": {"minutes": 30}},
        ),
        ("real_time", "physical contract beyond the offer", 20, "or had available"),
    ),
    (
        with_a_sample_below_the_contract,
        ("day_ahead", "physical contract missed in a sample", 20, "its down reserve is deployed"),
    ),
    (
        lambda: market(
            [30],
            renewables=[Renewable(name="g", bus="a", capacity_mw=70, must_take=True)],
            contracts=physical(20),
        ),
        ("day_ahead", "must-take output curtailed", 40, "40 MW of the must-take output of g"),
    ),
    (
        lambda: trading(40, load=25),
        ("day_ahead", "imports refused", 15, "did not take 15 MW of the imports"),
    ),
    (
        lambda: market(
            [50], [unit("g", 99, 50)], tie_lines=tie(), actuals={"load": [35]}, rules=REAL_TIME
        ),
        ("real_time", "imports refused", 15, "already bought over tie"),
    ),
    (
        lambda: exporting(actuals={"wind": [0.7]}, rules=REAL_TIME),
        ("real_time", "export given up", 20, "20 MW of the export that an earlier stage sold"),
    ),
    (
        lambda: exporting(outages=forced("tie", 0.5, 1, 5), rules={"real_time": {"minutes": 30}}),
        ("real_time", "export cut by an outage", 25, "an outage of tie cut 25 MW"),
    ),
    (
        lambda: market([95], [unit("g", 100, 10)], rules={"reserve": {"up": {"mw": 20}}}),
        ("day_ahead", "reserve shortage", 15, "up reserve fell 15 MW short"),
    ),
    (
        lambda: market(
            [50],
            [unit("g", 100, 10, regulation_mw=10)],
            rules={"regulation": {"capacity": {"mw": 14}}},
        ),
        ("day_ahead", "regulation shortage", 4, "regulation capacity fell 4 MW short"),
    ),
    (
        lambda: market(
            [50],
            [unit("g", 100, 10, regulation_mw=10)],
            actuals={"load": [97]},
            rules={"regulation": {"capacity": {"mw": 10}}, **REAL_TIME},
        ),
        ("real_time", "regulation award not held", 7, "units did not hold 7 MW"),
    ),
    (
        lambda: market(
            [105],
            [unit("g", 100, 10)],
            storage=[
                Storage(name="s", bus="a", power_mw=10, energy_mwh=40, discharge_efficiency=1)
            ],
        ),
        ("day_ahead", "final charge missed", 5, "s ended 5 MWh below the final charge"),
    ),
    (
        lambda: market([80], slow(), outages=[outage("g", 0, 1, 40)]),
        ("day_ahead", "ramp exceeded to meet an outage", 30, "g dropped 30 MW more"),
    ),
    (
        # The stop in the second hour allows 10 MW in the first. The later outage allows more.
        lambda: market(
            [80] * 3,
            slow(status_profile="on"),
            profiles={"on": [1, 0, 1]},
            outages=[outage("g", 2, 3)],
        ),
        ("day_ahead", "ramp exceeded to follow a status profile", 60, "its status profile"),
    ),
    (
        lambda: market(
            [80] * 3,
            slow(status_profile="on"),
            profiles={"on": [1, 1, 0]},
            outages=[outage("g", 1, 2)],
        ),
        ("day_ahead", "ramp exceeded to meet an outage", 60, "because of an outage"),
    ),
    (
        lambda: market([80], slow(max_profile="most"), profiles={"most": [0.4]}),
        ("day_ahead", "ramp exceeded to follow a maximum", 30, "its max_profile falls faster"),
    ),
    (
        with_a_planned_stop,
        ("real_time", "ramp exceeded to make a planned stop", 5, "an earlier stage planned"),
    ),
    (
        lambda: trading(45),
        ("inter_provincial", "demand beyond the tie-lines and senders", 5, "t declared 5 MW more"),
    ),
    (
        lambda: trading(10, min_mw=25),
        ("inter_provincial", "purchase imposed by minimum transfers", 15, "t had to buy 15 MW"),
    ),
    (
        lambda: trading(20, senders_mw=20, min_mw=25),
        ("inter_provincial", "minimum transfer beyond the senders", 5, "senders offered no more"),
    ),
    (
        lambda: trading(15, min_mw=25, outages=[outage("tie", 0, 1, 15)]),
        (
            "inter_provincial",
            "minimum transfer beyond the tie-line",
            10,
            "an outage or its profile",
        ),
    ),
    (
        lambda: with_a_senders_minimum(tie_mw=15, offered_mw=50),
        ("inter_provincial", "minimum output beyond the tie-line", 5, "could not carry all"),
    ),
    (
        lambda: with_a_senders_minimum(tie_mw=50, offered_mw=15),
        ("inter_provincial", "minimum output beyond the offer", 5, "it offered no more"),
    ),
]


@pytest.mark.parametrize(("make", "expected"), CASES, ids=[kind for _, (_, kind, _, _) in CASES])
def test_a_slack_is_named_for_its_cause(make, expected):
    stage, kind, amount, words = expected
    result = make()
    if not isinstance(result, Result):
        result = simulate(result)
    table = result.slacks()
    assert list(table) == ["stage", "time", "kind", "place", "amount", "units"]
    assert table[["stage", "kind", "amount"]].values.tolist() == [[stage, kind, approx(amount)]]
    warnings = result.summary.warnings
    assert any(text.startswith(kind.capitalize()) and words in text for text in warnings)
    if stage != "inter_provincial":
        binding = result.explain(table["time"][0], "a", stage).binding
        assert any(text.startswith(kind) and words in text for text in binding)


def test_every_kind_of_slack_has_a_case():
    assert {kind for _, (_, kind, _, _) in CASES} == set(SENTENCES)


def test_a_warning_gives_the_worst_period_in_a_whole_sentence():
    result = simulate(market([130, 90, 1350], [unit("g", 100, 10)]))
    assert result.summary.warnings[0] == (
        "Load shed in 2 day-ahead periods. The most was at 2025-01-01 02:00, when town lost "
        "1,250 MW of load, which could not be served for less than the penalty."
    )


DEAREST = "none can move. The price is the dearest offer that runs: 20.00, from g."


@pytest.mark.parametrize(
    ("load", "units", "note"),
    [
        ([100], [unit("g", 100, 20, min_mw=100), unit("h", 50, 70, min_mw=10)], DEAREST),
        ([60], [unit("g", 200, 20, min_mw=60, ramp_up_mw_per_h=50, initial_on=False)], DEAREST),
        ([0], [unit("g", 100, 20, min_mw=10)], "none runs. The price is the cheapest offer: 20.00"),
        ([130], [unit("g", 100, 20)], "because a penalty sets the price."),
        # A MW less in the first hour costs a MW of `h` in the second: 20 - (70 - 20) = -30.
        (
            [40, 100],
            [unit("g", 200, 20, ramp_up_mw_per_h=30), unit("h", 99, 70)],
            "The price comes from other periods",
        ),
    ],
)
def test_explain_says_where_the_price_comes_from_when_no_unit_is_marginal(load, units, note):
    why = simulate(market(load, units)).explain("2025-01-01", "a")
    assert why.marginal == ()
    assert note in why.note and why.note in str(why)


def test_a_marginal_unit_explains_its_own_island_alone():
    units = [unit("g", 100, 20), unit("diesel", 50, 90, "b", min_mw=10)]
    result = simulate(market([60], units, **TWO_BUSES))
    assert result.explain("2025-01-01", "a").note == ""
    assert "the cheapest offer: 90.00, from diesel" in result.explain("2025-01-01", "b").note
