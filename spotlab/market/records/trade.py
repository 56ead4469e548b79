"""What the inter-provincial market takes in and publishes."""

from dataclasses import dataclass

from spotlab.market.records.arrays import documented, over
from spotlab.market.records.book import Book
from spotlab.market.records.state import State
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats, Ints


@documented
@dataclass(frozen=True, eq=False)
class Supply:
    """Senders' offers and the tie-lines' terms. MW are those sent, before losses."""

    offer_mw: Floats = over("time sender step", "MW", "upper end of each offered step")
    offer_price: Floats = over("time sender step", "money/MWh", "price of each step")
    sends_over: Ints = over("sender", "1", "position of the sender's tie-line")
    min_mw: Floats = over("time tie_line", "MW", "least transfer")
    max_mw: Floats = over("time tie_line", "MW", "most transfer, after outages")
    loss: Floats = over("time tie_line", "1", "share of what is sent that is lost")
    wheeling: Floats = over("time tie_line", "money/MWh", "charge on what is sent")
    sender_min_mw: Floats = over(
        "time sender", "MW", "least that a sender must sell, within what it has", absent=0.0
    )


@documented
@dataclass(frozen=True, eq=False)
class Trade(Supply):
    """A cleared day. Traders' MW are those that land in the province."""

    declared: Floats = over("time trader", "MW", "demand declared")
    bought: Floats = over("time trader", "MW", "demand met, with any that had to be taken")
    price: Floats = over("time", "money/MWh", "paid for each MWh that lands")
    sender_price: Floats = over("time tie_line", "money/MWh", "paid at the sending end")
    award: Floats = over("time sender", "MW", "sold by each sender")
    sent: Floats = over("time tie_line", "MW", "at the sending end")
    landed: Floats = over("time tie_line", "MW", "at the landing bus")
    unmet: Floats = over("time trader", "MW", "declared, but beyond the tie-lines and senders")
    imposed: Floats = over("time trader", "MW", "not declared, but due under minimums")
    transfer_shortage: Floats = over("time tie_line", "MW", "minimum transfer not made")
    sender_shortage: Floats = over("time sender", "MW", "minimum output not sold", absent=0.0)


@dataclass(frozen=True, eq=False)
class Bulletin:
    """All that the rules publish to traders before they declare. It holds no true cost.

    Attributes:
        scenario: The grid, the declared limits, the rules and the forecasts.
        state: The generators and stores as the day begins.
        available_mw: `[period, unit]`, after the outages that are known.
        book: The province's bids, without imports.
        supply: The senders' offers and the tie-lines' terms.
        line_available_mw: `[period, line or DC line]`: what the outages that are known leave of
            each, or infinity. Without it, only the scenario's planned outages count.
        retired_traders: Those of the scenario's traders that have left the market.
    """

    scenario: Scenario
    state: State
    available_mw: Floats
    book: Book
    supply: Supply
    line_available_mw: Floats | None = None
    retired_traders: tuple[str, ...] = ()

    @property
    def trader_count(self) -> int:
        """How many traders declare for the coming day."""
        return len(self.scenario.traders) - len(self.retired_traders)
