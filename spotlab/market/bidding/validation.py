"""Checking bids against the rules, and stacking them into a book."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from spotlab.market.bids import Bid, DemandBid, Offer, StorageBid
from spotlab.market.records.arrays import widened
from spotlab.market.records.book import Book
from spotlab.market.register import Register
from spotlab.scenarios.assets import MOST_STEPS
from spotlab.scenarios.errors import InputError, Problem, suggest
from spotlab.scenarios.record import LARGEST
from spotlab.scenarios.series import Bools, Floats

B = TypeVar("B", Offer, StorageBid, DemandBid)


class BidValidator:
    def __init__(self, register: Register) -> None:
        rules = register.rules
        self.register = register
        self._position = {name: i for i, name in enumerate(register.units)}
        self._floor = -np.inf if rules.offer_floor is None else rules.offer_floor
        cap = np.inf if rules.offer_cap is None else rules.offer_cap
        self._caps = np.array([rules.offer_caps.get(t, cap) for t in register.technologies])
        floors = [floor for floor in (rules.offer_floor, rules.price_floor) if floor is not None]
        self._lowest = min([0.0, *floors])

    def book(self, bids: Mapping[str, Bid], available_mw: Floats) -> Book:
        """One bid is needed for every unit and user, by name."""
        register, periods = self.register, len(available_mw)
        generators, stores = register.generator_span, register.storage_span
        store_bids = _of_type(bids, register.units[stores], StorageBid)
        offers = _of_type(bids, register.units[: stores.start], Offer)
        demands = _of_type(bids, register.users, DemandBid)
        if len(bids) > len(register.units) + len(register.users):
            known = [*register.units, *register.users]
            name = next(name for name in bids if name not in known)
            raise _refused(name, f"there is no such unit or user. {suggest(name, known)}")

        offers += [
            replace(Offer.block(bid.discharge_mw, bid.discharge_price), regulation=bid.regulation)
            for bid in store_bids
        ]
        offer_mw = _steps(register.units, [offer.to_mw for offer in offers], periods, "to_mw")
        asked = _steps(register.units, [offer.price for offer in offers], periods, "price")
        takers = np.array([offer.price_taker for offer in offers], bool)
        self._check_offers(offers, offer_mw, asked, takers, available_mw)
        price = np.minimum(np.maximum(asked, self._floor), self._caps[:, None])
        capped = (price != asked).any(axis=(0, 2)) & ~takers
        price[:, takers] = 0.0
        lowest = np.minimum(price[..., 0].min(axis=1), self._lowest)

        names, stored = register.units[generators], register.units[stores]
        fixed_costs = by_name(
            names, [(o.no_load_cost, o.stop_cost, *o.start_costs) for o in offers[generators]], 5
        ).T
        rising = (fixed_costs[:, 1:3] >= 0).all(axis=1) & (np.diff(fixed_costs[:, 2:]) >= 0).all(1)
        _require(names, rising, "start and stop costs are 0 or more, and hot ≤ warm ≤ cold.")
        charge_mw = by_name(stored, [bid.charge_mw for bid in store_bids], periods)
        _require(stored, charge_mw >= 0, "charge_mw is negative. Give 0 or more.")
        block_mw, block_price = self._blocks(demands, periods)
        priority_price = lowest - register.rules.penalties.curtailment
        deployment = np.where(takers[:, None], priority_price[:, None, None], price[..., [-1, 0]])
        regulation = self._regulation(offers, periods)
        return Book(
            regulation_mw=regulation[..., 0],
            regulation_offer=regulation[..., 1:],
            reserve_offer=self._reserve(offers[generators], deployment),
            deployment_price=deployment,
            offer_mw=offer_mw,
            offer_price=price,
            offer_capped=capped,
            mitigated=np.zeros((periods, generators.stop), bool),
            price_taker=takers,
            priority_price=priority_price,
            no_load_cost=fixed_costs[:, 0],
            start_cost=fixed_costs[:, 2:],
            stop_cost=fixed_costs[:, 1],
            charge_bid_mw=charge_mw,
            charge_bid_price=by_name(stored, [bid.charge_price for bid in store_bids], periods),
            final_soc=by_name(stored, [bid.final_soc_mwh for bid in store_bids], 1)[0],
            fixed_demand=by_name(register.users, [bid.mw for bid in demands], periods),
            block_mw=block_mw,
            block_price=block_price,
        )

    def reoffered(self, book: Book, offers: Mapping[str, Offer]) -> Book:
        """With new offers from some units, for what they can give at most. Priority is sealed."""
        names, periods = list(offers), len(book.offer_mw)
        mw, asked = stacked_offers(offers, names, periods)
        at, steps = (
            [self._position[name] for name in names],
            max(mw.shape[-1], book.offer_mw.shape[-1]),
        )
        offer_mw, price = (
            widened(old, steps, "step").copy() for old in (book.offer_mw, book.offer_price)
        )
        offer_mw[:, at] = np.minimum(widened(mw, steps, "step"), offer_mw[:, at, -1:])
        price[:, at] = widened(asked, steps, "step").clip(self._floor, self._caps[at, None])
        price[:, book.price_taker] = 0.0
        below = price[..., 0].min(axis=1) - self.register.rules.penalties.curtailment
        return replace(
            book,
            offer_mw=offer_mw,
            offer_price=price,
            priority_price=np.minimum(book.priority_price, below),
        )

    def _reserve(self, offers: list[Offer], deployment: Floats) -> Floats:
        """Capacity prices `[period, generator, direction]`. It also fills in `deployment`."""
        periods = len(deployment)
        capacity = np.zeros((periods, len(offers), 2))
        for g, offer in enumerate(offers):
            if offered := offer.reserve:
                name, (last, first) = [self.register.units[g]] * 4, deployment[:, g].T
                up, down = offered.deploy_up_price, offered.deploy_down_price
                asked = by_name(
                    name,
                    [
                        offered.up_price,
                        offered.down_price,
                        last if up is None else up,
                        first if down is None else down,
                    ],
                    periods,
                )
                _require(name, asked[:, :2] >= 0, "a reserve price is negative. Give 0 or more.")
                capacity[:, g] = np.minimum(asked[:, :2], max(self._caps[g], 0))
                # Else scheduling one thing and deploying another would pay without any error.
                deployment[:, g, 0] = np.clip(asked[:, 2], last, self._caps[g])
                deployment[:, g, 1] = np.clip(asked[:, 3], self._floor, first)
        return capacity

    def _regulation(self, offers: list[Offer], periods: int) -> Floats:
        """`[period, unit, 3]`: MW within what the unit may hold, and its two prices."""
        register, found = self.register, np.zeros((periods, len(offers), 3))
        for u in np.flatnonzero(register.regulation_mw):
            if offered := offers[u].regulation:
                name = [register.units[u]] * 3
                asked = by_name(name, list(vars(offered).values()), periods)
                _require(name, asked >= 0, "its regulation offer is negative. Give 0 or more.")
                found[:, u] = np.minimum(
                    asked, [register.regulation_mw[u], *[max(self._caps[u], 0)] * 2]
                )
        return found

    def _check_offers(
        self, offers: list[Offer], mw: Floats, price: Floats, takers: Bools, available_mw: Floats
    ) -> None:
        register = self.register
        names, generators = register.units, register.generator_span
        _check_steps(names, offers, mw, price)
        whole = mw[..., -1] >= 0
        whole[:, generators] = mw[:, generators, -1] >= available_mw[:, generators] - 1e-9
        whole[:, generators] |= register.rules.withholding
        _require(
            names[generators],
            whole[:, generators],
            "a generator must offer all its available capacity. "
            "End the last step at max_mw, or set rules.withholding.",
        )
        _require(names, whole, "the offered MW are negative. Give 0 or more.")
        _require(names[generators], ~takers[generators], "a generator cannot be a price taker.")

    def _blocks(self, demands: list[DemandBid], periods: int) -> tuple[Floats, Floats]:
        names, side = self.register.users, self.register.rules.demand_side
        priced = [i for i, b in enumerate(demands) if b.block_mw is not None or b.price is not None]
        if not priced:
            return np.zeros((periods, len(names), 0)), np.zeros((periods, len(names), 0))
        bidders, bids = [names[i] for i in priced], [demands[i] for i in priced]
        if side != "price_and_quantity":
            message = f"under demand_side = {side!r} users name no price. Bid a quantity alone."
            raise _refused(bidders[0], message)
        sizes = _steps(bidders, [bid.block_mw for bid in bids], periods, "block_mw")
        prices = _steps(bidders, [bid.price for bid in bids], periods, "price")
        counts = np.array([(_count(bid.block_mw), _count(bid.price)) for bid in bids])
        _require(bidders, counts[:, 0] == counts[:, 1], "block_mw and price differ in length.")
        _require(bidders, sizes >= 0, "block_mw is negative. Give 0 or more.")
        mw, price = np.zeros((2, periods, len(names), sizes.shape[-1]))
        mw[:, priced] = sizes * (np.arange(sizes.shape[-1]) < counts[:, :1])
        price[:, priced] = prices
        return mw, price


def stacked_offers(
    bids: Mapping[str, Bid], names: Sequence[str], periods: int
) -> tuple[Floats, Floats]:
    """The edges and prices `[period, name, step]` of offers that need no further terms."""
    offers = _of_type(bids, names, Offer)
    mw = _steps(names, [offer.to_mw for offer in offers], periods, "to_mw")
    price = _steps(names, [offer.price for offer in offers], periods, "price")
    _check_steps(names, offers, mw, price)
    _require(names, mw[..., -1] >= 0, "the offered MW are negative. Give 0 or more.")
    return mw, price


def declared_mw(bids: Mapping[str, Bid], names: Sequence[str], periods: int) -> Floats:
    """`[period, name]`: traders' demands."""
    demands = _of_type(bids, names, DemandBid)
    unpriced = np.array([bid.block_mw is None and bid.price is None for bid in demands])
    _require(names, unpriced, "a trader names no price. Declare a quantity alone.")
    mw = by_name(names, [bid.mw for bid in demands], periods)
    _require(names, mw >= 0, "the declared MW are negative. Give 0 or more.")
    return mw


def _check_steps(names: Sequence[str], offers: list[Offer], mw: Floats, price: Floats) -> None:
    same = [_count(offer.to_mw) == _count(offer.price) for offer in offers]
    _require(names, np.array(same), "to_mw and price need the same number of steps.")
    _require(names, mw[..., 1:] >= mw[..., :-1], "to_mw falls. Give each step's upper end.")
    _require(names, price[..., 1:] >= price[..., :-1], "the price falls as output rises.")


def _refused(name: str, message: str) -> InputError:
    return InputError(Problem(message, f"the bid of {name!r}"))


def _of_type(bids: Mapping[str, Bid], names: Sequence[str], kind: type[B]) -> list[B]:
    found = []
    for name in names:
        if not isinstance(bid := bids.get(name), kind):
            given = "nothing" if bid is None else f"a {type(bid).__name__}"
            raise _refused(name, f"{given} was given. Give a spotlab.{kind.__name__}.")
        found.append(bid)
    return found


def _require(names: Sequence[str], holds: Bools | np.bool_, message: str) -> None:
    """`holds` is `[name]`, or has the names on its second axis."""
    if not holds.all():
        raise _refused(names[np.argwhere(~holds)[0][min(1, holds.ndim - 1)]], message)


def _count(steps: Any) -> int:
    return (np.shape(steps) or (1,))[-1]


def by_name(names: Sequence[str], values: Sequence[Any], length: int) -> Floats:
    """`[length, name]`, from a number or `length` numbers for each name."""
    stacked = np.empty((length, len(names)))
    for i, value in enumerate(values):
        try:
            stacked[:, i] = value
        except (TypeError, ValueError) as error:
            raise _refused(names[i], f"give one number, or {length} of them ({error}).") from None
    _require(names, np.abs(stacked) <= LARGEST, "it holds NaN or infinity. Give finite numbers.")
    return stacked


def _steps(names: Sequence[str], values: Sequence[Any], periods: int, what: str) -> Floats:
    """`[period, name, step]`, each padded with its last step."""
    arrays = []
    for name, value in zip(names, values, strict=True):
        try:
            array = np.array(value, float, ndmin=2)
        except (TypeError, ValueError):
            raise _refused(name, f"{what} is not an array of numbers.") from None
        if array.ndim > 2 or len(array) not in (1, periods) or not 0 < array.shape[1] <= MOST_STEPS:
            shapes = f"[step] or [{periods} periods, step], with 1 to {MOST_STEPS} steps"
            raise _refused(name, f"{what} has the shape {np.shape(value)}. Give {shapes}.")
        arrays.append(array)
    stacked = np.empty((periods, len(names), max(array.shape[1] for array in arrays)))
    for i, array in enumerate(arrays):
        stacked[:, i, : array.shape[1]] = array
        stacked[:, i, array.shape[1] :] = array[:, -1:]
    _require(names, np.abs(stacked) <= LARGEST, f"{what} is missing, NaN or infinite.")
    return stacked
