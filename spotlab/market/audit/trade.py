"""The inter-provincial market, against the optimality conditions of its linear program."""

import numpy as np

from spotlab.market.audit.findings import MW, PRICE, Findings, column
from spotlab.market.audit.volumes import VolumeAudit
from spotlab.market.records.book import Book
from spotlab.market.records.trade import Trade
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

_NONE = 1e-9  # MW. No solver's rounding is in these awards.


class TradeAudit:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, ties, senders = scenario, scenario.tie_lines, scenario.senders
        self._volumes = VolumeAudit(scenario)
        self._on_line = np.array([[s.tie_line == tie.name for tie in ties] for s in senders])
        self._able = scenario.forecast([(s.capacity_mw, s.profile) for s in senders])
        self._profiles = {
            name: scenario.forecast(
                [(1.0, getattr(tie, name.removesuffix("_mw") + "_profile")) for tie in ties]
            )
            for name in ("min_mw", "max_mw", "loss", "wheeling")
        }

    def check(self, found: Findings, trade: Trade, province: Book) -> None:
        scenario, periods = self._scenario, len(trade.price)
        ties, senders, span = scenario.tie_lines, scenario.senders, scenario.span("tie_lines")
        least, most, loss, wheeling = (
            series.window(found.first, periods) * column(ties, name)
            for name, series in self._profiles.items()
        )
        most = np.minimum(most, self._volumes.available_mw(found.first, periods)[:, span])
        offered = np.minimum(trade.offer_mw[..., -1], self._able.window(found.first, periods))
        sent, reach = trade.award @ self._on_line, np.minimum(most, offered @ self._on_line)
        found.at_most(
            "award within offer", np.maximum(trade.award - offered, -trade.award), senders
        )
        found.at_most(
            "transfer limit", np.maximum(sent - most, np.minimum(least, reach) - sent), ties
        )
        found.zero("minimum transfer", (least - sent).clip(min=0) - trade.transfer_shortage, ties)
        found.zero("sent", sent - trade.sent, ties)
        found.zero("losses", sent * (1 - loss) - trade.landed, ties)
        found.zero("imports as bought", province.offer_mw[:, span, -1] - trade.landed, ties)

        low, high = ((mw * (1 - loss)).sum(axis=1) for mw in (np.minimum(least, reach), reach))
        due = np.clip(trade.declared.sum(axis=1), low, high)
        totals = np.column_stack([trade.landed.sum(axis=1), trade.bought.sum(axis=1)])
        found.zero("balance", totals - due[:, None], ["landed", "bought"])
        change = trade.bought - trade.declared
        found.zero("demand met", change - trade.imposed + trade.unmet, scenario.traders)

        local = trade.sender_price @ self._on_line.T
        began = np.dstack([np.zeros_like(local), trade.offer_mw[..., :-1]])
        taken = np.minimum(trade.offer_mw, trade.award[..., None]) - began > _NONE
        left = (trade.offer_mw - np.maximum(began, trade.award[..., None]) > MW) & (
            most @ self._on_line.T > MW
        )[..., None]
        margin = local[..., None] - trade.offer_price
        found.at_most(
            "price against offer", np.maximum(margin * left, -margin * taken), senders, PRICE
        )
        rent = trade.price[:, None] * (1 - loss) - wheeling - trade.sender_price
        wrong = np.maximum(rent * (sent < most - MW), -rent * (sent > least + MW))
        found.at_most("price across the line", wrong, ties, PRICE)
        dearest = np.where(taken, trade.offer_price, -np.inf).max(axis=2)[..., None]
        last = (np.where(self._on_line, dearest, -np.inf).max(axis=1) + wheeling) / (1 - loss)
        last = np.where(sent > least + _NONE, last, -np.inf).max(axis=1)
        error = np.where(np.isfinite(last), trade.price - last, 0)
        found.zero("price of the last MW", error[:, None], ["the market"], PRICE)


def dues(trade: Trade, resold: Floats) -> tuple[Floats, Floats]:
    """Per hour: what each trader makes on what it bought, and what each sender earns."""
    landed = trade.landed.sum(axis=1)
    resold_at = resold.sum(axis=1) / np.where(landed > 0, landed, 1)
    return (
        trade.bought * (resold_at - trade.price)[:, None],
        trade.award * trade.sender_price[:, trade.sends_over],
    )
