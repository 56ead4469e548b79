"""A daily energy limit, added with a block, a record, an audit and two list entries."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from pytest import approx

import spotlab
from spotlab.market.audit import stage
from spotlab.market.audit.base import Audit, OpportunityCost
from spotlab.market.audit.checks import Check
from spotlab.market.formulation import model
from spotlab.market.formulation.axes import over_lags
from spotlab.market.formulation.block import Block
from spotlab.market.records.arrays import over
from tests.markets import market, unit, values

DAM, LIMIT_MWH = 0, 200  # the unit's position, and what a column would hold
WITHIN_LIMIT = Check("daily energy")


@dataclass(frozen=True, eq=False)
class WaterValue:
    GROUP: ClassVar[str] = "water"
    value: np.ndarray = over("time unit", "money/MWh", "worth of a MWh more of the day's limit")


class EnergyLimit(Block):
    record = WaterValue

    def __init__(self, parts):
        self.register = parts.register
        energy = parts.dispatch.var.isel(unit=[DAM]) * parts.register.hours
        so_far = over_lags(energy, np.ones((len(parts.time), 1), bool))
        self.rows = parts.program.constrain("daily_energy", so_far <= 0)

    def load(self, inputs):
        spent_mwh = inputs.before.today.output_mwh + np.zeros(len(self.register.units))
        if inputs.terminal:
            spent_mwh += inputs.terminal.output_to_come_mwh
        self.today = min(self.register.periods_left_today(inputs.before), self.register.periods)
        self.rows.rhs[:] = np.inf
        self.rows.rhs[self.today - 1] = LIMIT_MWH - spent_mwh[DAM]

    def read(self, solution):
        value = np.zeros((self.register.periods, len(self.register.units)))
        value[: self.today, DAM] = -solution.dual(self.rows)[self.today - 1]
        return WaterValue(value)


class EnergyLimitAudit(Audit):
    def check(self, facts, found):
        output_mwh = facts.schedule.dispatch.cumsum(axis=0) * self.scenario.period_hours
        excess_mwh = (facts.before.output_today_mwh + output_mwh)[:, [DAM]] - LIMIT_MWH
        found.at_most(WITHIN_LIMIT, excess_mwh, ["dam"])
        return OpportunityCost(per_mwh=facts.result.records["water"].value)


@pytest.fixture(autouse=True)
def listed():
    model.BLOCKS.append(EnergyLimit)
    stage.AUDITS.append(EnergyLimitAudit)
    yield
    model.BLOCKS.remove(EnergyLimit)
    stage.AUDITS.remove(EnergyLimitAudit)


def valley(**rules):
    """Gas covers 100 MW. The last two hours need 2 × 70 MWh of water, or else oil."""
    units = [unit("dam", 100, 5), unit("gas", 100, 30), unit("oil", 100, 90)]
    return market([80, 80, 80, 80, 170, 170] * 2, units, days=2, rules=rules)


@pytest.mark.parametrize("rules", [{}, {"intraday": {"auctions": 3}}], ids=str)
def test_the_limit_holds_over_the_day_and_its_worth_explains_the_price(rules):
    result = spotlab.simulate(valley(**rules))
    final = result.intraday if rules else result.day_ahead
    water_mwh = np.reshape(values(final, "dispatch", unit="dam"), (2, 6)).sum(axis=1)
    assert water_mwh == approx([200, 200])
    assert result.summary.cost == approx(2 * (200 * 5 + 460 * 30))
    assert result.tree["day_ahead/water/value"].sel(unit="dam").values == approx(30 - 5)


def test_real_time_keeps_for_the_evening_what_the_schedule_kept():
    scenario = valley(real_time={"minutes": 60, "look_ahead_h": 2})
    real_time = spotlab.simulate(scenario).real_time
    assert sum(values(real_time, "dispatch", unit="dam")) == approx(2 * LIMIT_MWH)
    assert values(real_time, "dispatch", unit="oil") == approx([0] * 12)


def test_the_record_is_stored_and_the_audit_fires(tmp_path):
    spotlab.simulate(valley(), out=tmp_path)
    tree = spotlab.open_result(tmp_path).tree
    assert spotlab.Result(tree).audit() == []
    tree["day_ahead/water/value"].values[:] = 0
    assert "price against offer" in spotlab.Result(tree).audit()[0]
    tree["day_ahead/dispatch"].values[0, DAM] += 1
    assert any("daily energy" in finding for finding in spotlab.Result(tree).audit())
