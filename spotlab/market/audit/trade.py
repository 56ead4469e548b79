"""The inter-provincial market, against the optimality conditions of its linear program."""

from typing import NamedTuple

import numpy as np

from spotlab.market.audit.availability import Availability
from spotlab.market.audit.checks import Check
from spotlab.market.audit.findings import MW, PRICE, Findings
from spotlab.market.records.book import Book
from spotlab.market.records.trade import Trade
from spotlab.scenarios.scenario import Scenario
from spotlab.scenarios.series import Floats

SENDER_AWARD_WITHIN_OFFER = Check("award within offer")
TERMS_OF_TRANSFER = Check("terms of transfer")
TRANSFER_LIMIT = Check("transfer limit")
MINIMUM_TRANSFER = Check("minimum transfer")
SENDER_MINIMUM = Check("sender's minimum output")
SENT = Check("sent")
LOSSES = Check("losses")
IMPORTS_AS_LANDED = Check("imports as bought")
TRADE_BALANCE = Check("balance")
DEMAND_MET = Check("demand met")
PRICE_AGAINST_SENDER_OFFER = Check("price against offer")
PRICE_ACROSS_THE_LINE = Check("price across the line")
PRICE_OF_THE_LAST_MW = Check("price of the last MW")

_NONE_MW = 1e-9  # no solver's rounding is in these awards


class _Terms(NamedTuple):
    """`[period, tie-line]`: the terms of transfer. MW are those sent, before losses."""

    least_mw: Floats
    most_mw: Floats
    loss: Floats  # a share of what is sent
    wheeling: Floats  # money per MWh sent


class TradeAudit:
    """Checks the awards and prices of the market that clears before the province's own."""

    def __init__(self, scenario: Scenario) -> None:
        ties = scenario.tie_lines
        senders = scenario.senders
        self._scenario = scenario
        self._span = scenario.span("tie_lines")
        self._availability = Availability(scenario)
        # [sender, tie-line]
        self._sends_over = np.array([[s.tie_line == tie.name for tie in ties] for s in senders])
        self._capacity_mw = scenario.forecast([(s.capacity_mw, s.profile) for s in senders])
        self._sender_min_mw = scenario.forecast([(s.min_mw, s.min_profile) for s in senders])
        self._least_mw = scenario.forecast([(tie.min_mw, tie.min_profile) for tie in ties])
        self._most_mw = scenario.forecast([(tie.max_mw, tie.max_profile) for tie in ties])
        self._loss = scenario.forecast([(tie.loss, tie.loss_profile) for tie in ties])
        self._wheeling = scenario.forecast([(tie.wheeling, tie.wheeling_profile) for tie in ties])

    def check(self, trade: Trade, province: Book, first_period: int, found: Findings) -> None:
        """Test one day.

        Args:
            trade: The cleared market.
            province: The bids of the day-ahead market, which must hold the imports that land.
            first_period: The day's first period, counted from the start of the run.
            found: Takes each check, and keeps those that fail.
        """
        periods = len(trade.price)
        terms = self._terms(first_period, periods)
        self._check_terms(trade, terms, found)
        capacity_mw = self._capacity_mw.window(first_period, periods)
        offered_mw = np.minimum(trade.offer_mw[..., -1], capacity_mw)  # [period, sender]
        outside_mw = np.maximum(trade.award - offered_mw, -trade.award)
        found.at_most(SENDER_AWARD_WITHIN_OFFER, outside_mw, self._scenario.senders)

        minimum_mw = np.minimum(self._sender_min_mw.window(first_period, periods), capacity_mw)
        due_mw = self._carried_mw(np.minimum(minimum_mw, offered_mw), terms)
        self._check_minimum_outputs(trade, minimum_mw, due_mw, found)

        reach_mw = np.minimum(terms.most_mw, offered_mw @ self._sends_over)  # [period, tie-line]
        self._check_transfers(trade, terms, reach_mw, found)
        imports_mw = province.offer_mw[:, self._span, -1]
        found.zero(IMPORTS_AS_LANDED, imports_mw - trade.landed, self._scenario.tie_lines)
        least_mw = np.maximum(terms.least_mw, due_mw @ self._sends_over)
        with_minimums = terms._replace(least_mw=least_mw)
        self._check_balance(trade, with_minimums, reach_mw, found)
        self._check_prices(trade, with_minimums, due_mw, found)

    def _carried_mw(self, minimum_mw: Floats, terms: _Terms) -> Floats:
        """`[period, sender]`: a line that cannot carry all minimums carries a share of each."""
        all_on_its_line_mw = minimum_mw @ self._sends_over @ self._sends_over.T
        room_mw = terms.most_mw @ self._sends_over.T
        is_cut = all_on_its_line_mw > room_mw
        return minimum_mw * np.where(is_cut, room_mw, 1) / np.where(is_cut, all_on_its_line_mw, 1)

    def _check_minimum_outputs(
        self, trade: Trade, minimum_mw: Floats, due_mw: Floats, found: Findings
    ) -> None:
        """Each sender sells the part of its minimum that is due, and the rest is reported."""
        senders = self._scenario.senders
        found.at_most(SENDER_MINIMUM, due_mw - trade.award, senders)
        missing_mw = np.maximum(minimum_mw - trade.award, 0)
        errors_mw = [trade.sender_min_mw - minimum_mw, trade.sender_shortage - missing_mw]
        found.zero(SENDER_MINIMUM, np.dstack(errors_mw), senders)

    def _terms(self, first_period: int, periods: int) -> _Terms:
        available_mw = self._availability.mw(first_period, periods)[:, self._span]
        return _Terms(
            least_mw=self._least_mw.window(first_period, periods),
            most_mw=np.minimum(self._most_mw.window(first_period, periods), available_mw),
            loss=self._loss.window(first_period, periods),
            wheeling=self._wheeling.window(first_period, periods),
        )

    def _check_terms(self, trade: Trade, terms: _Terms, found: Findings) -> None:
        """The terms that the result records are those of the scenario."""
        recorded = _Terms(trade.min_mw, trade.max_mw, trade.loss, trade.wheeling)
        error = np.dstack(recorded) - np.dstack(terms)  # [period, tie-line, term]
        found.zero(TERMS_OF_TRANSFER, error, self._scenario.tie_lines, 1e-6)
        is_misplaced = trade.sends_over != self._sends_over.argmax(axis=1)
        found.zero(TERMS_OF_TRANSFER, is_misplaced[None] * 1.0, self._scenario.senders)

    def _check_transfers(
        self, trade: Trade, terms: _Terms, reach_mw: Floats, found: Findings
    ) -> None:
        ties = self._scenario.tie_lines
        sent_mw = trade.award @ self._sends_over
        due_mw = np.minimum(terms.least_mw, reach_mw)
        found.at_most(TRANSFER_LIMIT, np.maximum(sent_mw - terms.most_mw, due_mw - sent_mw), ties)
        missing_mw = np.maximum(terms.least_mw - sent_mw, 0)
        found.zero(MINIMUM_TRANSFER, missing_mw - trade.transfer_shortage, ties)
        found.zero(SENT, sent_mw - trade.sent, ties)
        found.zero(LOSSES, sent_mw * (1 - terms.loss) - trade.landed, ties)

    def _check_balance(
        self, trade: Trade, terms: _Terms, reach_mw: Floats, found: Findings
    ) -> None:
        """Traders get what they declared, as far as the minimums and supply allow."""
        least_landed_mw = (np.minimum(terms.least_mw, reach_mw) * (1 - terms.loss)).sum(axis=1)
        most_landed_mw = (reach_mw * (1 - terms.loss)).sum(axis=1)
        due_mw = np.clip(trade.declared.sum(axis=1), least_landed_mw, most_landed_mw)
        totals_mw = np.column_stack([trade.landed.sum(axis=1), trade.bought.sum(axis=1)])
        found.zero(TRADE_BALANCE, totals_mw - due_mw[:, None], ["landed", "bought"])
        extra_mw = trade.bought - trade.declared
        errors_mw = [trade.imposed - extra_mw.clip(min=0), trade.unmet + extra_mw.clip(max=0)]
        found.zero(DEMAND_MET, np.dstack(errors_mw), self._scenario.traders)

    def _check_prices(self, trade: Trade, terms: _Terms, due_mw: Floats, found: Findings) -> None:
        # Beyond its minimum output, no sender sells a step below its price.
        # None is left with one that would pay.
        award_mw = trade.award[..., None]
        step_end_mw = trade.offer_mw  # [period, sender, step]
        step_start_mw = np.dstack([np.zeros_like(award_mw), step_end_mw[..., :-1]])
        chosen_from_mw = np.maximum(step_start_mw, due_mw[..., None])
        is_taken = np.minimum(step_end_mw, award_mw) - chosen_from_mw > _NONE_MW
        line_is_open = terms.most_mw @ self._sends_over.T > MW
        is_left = (step_end_mw - np.maximum(step_start_mw, award_mw) > MW) & line_is_open[..., None]
        sender_price = trade.sender_price @ self._sends_over.T
        margin = sender_price[..., None] - trade.offer_price
        gain = np.maximum(margin * is_left, -margin * is_taken)
        found.at_most(PRICE_AGAINST_SENDER_OFFER, gain, self._scenario.senders, PRICE)

        # Only a line at one of its limits earns, or loses, congestion rent.
        sent_mw = trade.award @ self._sends_over
        rent = trade.price[:, None] * (1 - terms.loss) - terms.wheeling - trade.sender_price
        can_rise = sent_mw < terms.most_mw - MW
        can_fall = sent_mw > terms.least_mw + MW
        gain = np.maximum(rent * can_rise, -rent * can_fall)
        found.at_most(PRICE_ACROSS_THE_LINE, gain, self._scenario.tie_lines, PRICE)

        # The price is the landed cost of the dearest MW that no minimum called for.
        dearest_of_sender = np.where(is_taken, trade.offer_price, -np.inf).max(axis=2)
        dearest_on_line = np.where(self._sends_over, dearest_of_sender[..., None], -np.inf).max(1)
        landed_cost = (dearest_on_line + terms.wheeling) / (1 - terms.loss)
        dearest = np.where(sent_mw > terms.least_mw + _NONE_MW, landed_cost, -np.inf).max(axis=1)
        error = np.where(np.isfinite(dearest), trade.price - dearest, 0)
        found.zero(PRICE_OF_THE_LAST_MW, error[:, None], ["the market"], PRICE)
