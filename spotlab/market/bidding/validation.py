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
_UP, _DOWN = 0, 1  # along the `direction` axis


class BidValidator:
    """Refuses bids that break the rules, and clips offers to the cap and the floor."""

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
        register = self.register
        periods = len(available_mw)
        generators = register.generator_span
        stores = register.units[register.storage_span]
        store_bids = _of_type(bids, stores, StorageBid)
        offers = _of_type(bids, register.units[: register.storage_span.start], Offer)
        demands = _of_type(bids, register.users, DemandBid)
        self._refuse_strangers(bids)
        offers += [
            _discharge_offer(name, bid, periods)
            for name, bid in zip(stores, store_bids, strict=True)
        ]

        offer_mw, asked = curves_of(register.units, offers, periods)
        takers = np.array([offer.price_taker for offer in offers], bool)
        self._check_quantities(offer_mw[..., -1], available_mw)
        generator_names = register.units[generators]
        _require(generator_names, ~takers[generators], "a generator cannot be a price taker.")

        price = self.within_cap_and_floor(asked)
        capped = (price != asked).any(axis=(0, 2)) & ~takers
        price[:, takers] = 0.0
        lowest_price = np.minimum(price[..., 0].min(axis=1), self._lowest)
        priority_price = lowest_price - register.rules.penalties.curtailment
        # By default, deployment up costs the last step's price, and down refunds the first's.
        deployment = np.where(takers[:, None], priority_price[:, None, None], price[..., [-1, 0]])

        no_load_cost, start_cost, stop_cost = _commitment_costs(generator_names, offers[generators])
        charge_mw = by_name(stores, [bid.charge_mw for bid in store_bids], periods)
        _require(stores, charge_mw >= 0, "charge_mw is negative. Give 0 or more.")
        charge_step_mw, charge_step_price = _charge_steps(stores, store_bids, periods)
        block_mw, block_price = self._blocks(demands, periods)
        shift_share, shift_cost = self._shifts(demands)
        regulation_mw, regulation_offer = self._regulation(offers, periods)
        return Book(
            regulation_mw=regulation_mw,
            regulation_offer=regulation_offer,
            reserve_offer=self._reserve(offers[generators], deployment),
            deployment_price=deployment,
            offer_mw=offer_mw,
            offer_price=price,
            offer_capped=capped,
            offer_reformed=np.zeros(len(offers), bool),
            mitigated=np.zeros((periods, generators.stop), bool),
            price_taker=takers,
            priority_price=priority_price,
            no_load_cost=no_load_cost,
            start_cost=start_cost,
            stop_cost=stop_cost,
            charge_bid_mw=charge_mw,
            charge_bid_price=by_name(stores, [bid.charge_price for bid in store_bids], periods),
            charge_step_mw=charge_step_mw,
            charge_step_price=charge_step_price,
            final_soc=by_name(stores, [bid.final_soc_mwh for bid in store_bids], 1)[0],
            fixed_demand=by_name(register.users, [bid.mw for bid in demands], periods),
            block_mw=block_mw,
            block_price=block_price,
            shift_share=shift_share,
            shift_cost=shift_cost,
        )

    def within_cap_and_floor(self, price: Floats) -> Floats:
        """`price[period, unit, step]`, moved to the offer cap or floor where it is beyond."""
        return np.minimum(np.maximum(price, self._floor), self._caps[:, None])

    def reoffered(self, book: Book, offers: Mapping[str, Offer]) -> Book:
        """With new offers from some units, for what they can give at most. Priority is sealed."""
        new_mw, asked = stacked_offers(offers, list(offers), periods=len(book.offer_mw))
        units = [self._position[name] for name in offers]
        steps = max(new_mw.shape[-1], book.offer_mw.shape[-1])

        offer_mw = widened(book.offer_mw, steps, "step").copy()
        offer_mw[:, units] = np.minimum(widened(new_mw, steps, "step"), offer_mw[:, units, -1:])
        price = widened(book.offer_price, steps, "step").copy()
        price[:, units] = widened(asked, steps, "step").clip(self._floor, self._caps[units, None])
        price[:, book.price_taker] = 0.0
        below_all_offers = price[..., 0].min(axis=1) - self.register.rules.penalties.curtailment
        return replace(
            book,
            offer_mw=offer_mw,
            offer_price=price,
            priority_price=np.minimum(book.priority_price, below_all_offers),
        )

    def _refuse_strangers(self, bids: Mapping[str, Bid]) -> None:
        register = self.register
        if len(bids) > len(register.units) + len(register.users):
            known = [*register.units, *register.users]
            name = next(name for name in bids if name not in known)
            raise _refused(name, f"there is no such unit or user. {suggest(name, known)}")

    def _reserve(self, offers: list[Offer], deployment: Floats) -> Floats:
        """Capacity prices `[period, generator, direction]`. It also fills in `deployment`."""
        periods = len(deployment)
        capacity_price = np.zeros((periods, len(offers), 2))
        for g, offer in enumerate(offers):
            if not (offered := offer.reserve):
                continue
            last_step, first_step = deployment[:, g].T
            terms = [
                offered.up_price,
                offered.down_price,
                last_step if offered.deploy_up_price is None else offered.deploy_up_price,
                first_step if offered.deploy_down_price is None else offered.deploy_down_price,
            ]
            name = [self.register.units[g]] * len(terms)
            up, down, deploy_up, deploy_down = by_name(name, terms, periods).T
            asked = np.column_stack([up, down])
            _require(name, asked >= 0, "a reserve price is negative. Give 0 or more.")
            capacity_price[:, g] = np.minimum(asked, max(self._caps[g], 0))
            # Else scheduling one thing and deploying another would pay without any error.
            deployment[:, g, _UP] = np.clip(deploy_up, last_step, self._caps[g])
            deployment[:, g, _DOWN] = np.clip(deploy_down, self._floor, first_step)
        return capacity_price

    def _regulation(self, offers: list[Offer], periods: int) -> tuple[Floats, Floats]:
        """MW `[period, unit]` within what each may hold, and prices `[period, unit, service]`."""
        register = self.register
        mw = np.zeros((periods, len(offers)))
        price = np.zeros((periods, len(offers), 2))
        for u in np.flatnonzero(register.regulation_mw):
            if not (offered := offers[u].regulation):
                continue
            terms = [offered.mw, offered.capacity_price, offered.mileage_price]
            name = [register.units[u]] * len(terms)
            asked = by_name(name, terms, periods)
            _require(name, asked >= 0, "its regulation offer is negative. Give 0 or more.")
            asked_mw, *prices = asked.T
            mw[:, u] = np.minimum(asked_mw, register.regulation_mw[u])
            price[:, u] = np.minimum(np.column_stack(prices), max(self._caps[u], 0))
        return mw, price

    def _check_quantities(self, offered_mw: Floats, available_mw: Floats) -> None:
        """Both are `[period, unit]`."""
        names = self.register.units
        generators = self.register.generator_span
        if not self.register.rules.withholding:
            _require(
                names[generators],
                offered_mw[:, generators] >= available_mw[:, generators] - 1e-9,
                "a generator must offer all its available capacity. "
                "End the last step at max_mw, or set rules.withholding.",
            )
        allowed = offered_mw >= 0
        allowed[:, generators] = True  # a pump's offer may end below zero
        _require(names, allowed, "the offered MW are negative. Give 0 or more.")

    def _blocks(self, demands: list[DemandBid], periods: int) -> tuple[Floats, Floats]:
        """The MW and prices `[period, user, block]` of price-sensitive demand."""
        names = self.register.users
        side = self.register.rules.demand_side
        priced = [i for i, b in enumerate(demands) if b.block_mw is not None or b.price is not None]
        if not priced:
            return np.zeros((periods, len(names), 0)), np.zeros((periods, len(names), 0))
        bidders = [names[i] for i in priced]
        bids = [demands[i] for i in priced]
        if side != "price_and_quantity":
            message = f"under demand_side = {side!r} users name no price. Bid a quantity alone."
            raise _refused(bidders[0], message)
        sizes = _steps(bidders, [bid.block_mw for bid in bids], periods, "block_mw")
        prices = _steps(bidders, [bid.price for bid in bids], periods, "price")
        block_counts = np.array([_count(bid.block_mw) for bid in bids])
        price_counts = np.array([_count(bid.price) for bid in bids])
        _require(bidders, block_counts == price_counts, "block_mw and price differ in length.")
        _require(bidders, sizes >= 0, "block_mw is negative. Give 0 or more.")
        mw, price = np.zeros((2, periods, len(names), sizes.shape[-1]))
        is_bid = np.arange(sizes.shape[-1]) < block_counts[:, None]  # the rest is padding
        mw[:, priced] = sizes * is_bid
        price[:, priced] = prices
        return mw, price

    def _shifts(self, demands: list[DemandBid]) -> tuple[Floats, Floats]:
        """`[user]`: the share of its load that each offers to have moved, and what it asks."""
        register = self.register
        share, cost = np.zeros((2, len(demands)))
        shifting = [i for i, bid in enumerate(demands) if _offers_a_shift(bid)]
        if not shifting:
            return share, cost
        names = [register.users[i] for i in shifting]
        share[shifting] = by_name(names, [demands[i].shift_share for i in shifting], 1)[0]
        cost[shifting] = by_name(names, [demands[i].shift_cost for i in shifting], 1)[0]
        _require(
            register.users,
            (share >= 0) & (share <= register.shift_share),
            "shift_share is negative, or above the user's own. Give 0 up to that in its table.",
        )
        _require(register.users, cost >= 0, "shift_cost is negative. Give 0 or more.")
        if (side := register.rules.demand_side) != "price_and_quantity":
            message = f"under demand_side = {side!r} users name no price. Leave out shift_cost."
            _require(register.users, cost == 0, message)
        return share, cost


def _offers_a_shift(bid: DemandBid) -> bool:
    """Anything but a plain 0 counts, so that what is no number is checked and refused."""
    return not (isinstance(bid.shift_share, float) and bid.shift_share == 0)


def curves_of(names: Sequence[str], offers: list[Offer], periods: int) -> tuple[Floats, Floats]:
    """The edges and prices `[period, name, step]` of offers, which must be rising curves."""
    mw = _steps(names, [offer.to_mw for offer in offers], periods, "to_mw")
    price = _steps(names, [offer.price for offer in offers], periods, "price")
    _check_steps(names, offers, mw, price)
    return mw, price


def stacked_offers(
    bids: Mapping[str, Bid], names: Sequence[str], periods: int
) -> tuple[Floats, Floats]:
    """The edges and prices `[period, name, step]` of offers that need no further terms."""
    mw, price = curves_of(names, _of_type(bids, names, Offer), periods)
    _require(names, mw[..., -1] >= 0, "the offered MW are negative. Give 0 or more.")
    return mw, price


def declared_mw(bids: Mapping[str, Bid], names: Sequence[str], periods: int) -> Floats:
    """`[period, name]`: traders' demands."""
    demands = _of_type(bids, names, DemandBid)
    unpriced = np.array([bid.block_mw is None and bid.price is None for bid in demands])
    _require(names, unpriced, "a trader names no price. Declare a quantity alone.")
    shift_share = by_name(names, [bid.shift_share for bid in demands], 1)
    _require(names, shift_share == 0, "only a user's load can shift. Leave out shift_share.")
    mw = by_name(names, [bid.mw for bid in demands], periods)
    _require(names, mw >= 0, "the declared MW are negative. Give 0 or more.")
    return mw


def _discharge_offer(name: str, bid: StorageBid, periods: int) -> Offer:
    if steps := _pairs(name, bid.discharge_steps, "discharge_steps"):
        offer = Offer(*_curve(name, bid.discharge_mw, bid.discharge_price, steps, periods))
    else:
        offer = Offer.block(bid.discharge_mw, bid.discharge_price)
    return replace(offer, regulation=bid.regulation)


def _charge_steps(
    names: Sequence[str], bids: list[StorageBid], periods: int
) -> tuple[Floats, Floats]:
    """The sizes and prices `[period, storage, step]` of the steps of charging after the first."""
    all_steps = [
        _pairs(name, bid.charge_steps, "charge_steps")
        for name, bid in zip(names, bids, strict=True)
    ]
    size_mw, price = np.zeros((2, periods, len(names), max(map(len, all_steps), default=0)))
    for s, (name, bid, steps) in enumerate(zip(names, bids, all_steps, strict=True)):
        if not steps:
            continue
        to_mw, bid_price = _curve(name, bid.charge_mw, bid.charge_price, steps, periods)
        if (np.diff(bid_price) > 0).any():
            raise _refused(name, "the price rises as it charges more. Bid less for each step.")
        size_mw[:, s, : len(steps)] = np.diff(to_mw)
        price[:, s, : len(steps)] = bid_price[:, 1:]
    return size_mw, price


def _pairs(name: str, steps: Any, what: str) -> list[tuple[Any, Any]]:
    """A store's further steps: for each, the MW above which it begins and its price."""
    try:
        pairs = [(above_mw, price) for above_mw, price in steps]
    except (TypeError, ValueError):
        raise _refused(name, f"{what} is not a list of (MW, price) pairs.") from None
    if len(pairs) >= MOST_STEPS:
        raise _refused(name, f"{what} has {len(pairs)} steps. Give fewer than {MOST_STEPS}.")
    return pairs


def _curve(
    name: str, most_mw: Any, first_price: Any, steps: list[tuple[Any, Any]], periods: int
) -> tuple[Floats, Floats]:
    """The upper ends and prices `[period, step]` of one side of a store's bid."""
    names = [name] * (len(steps) + 1)
    to_mw = by_name(names, [*(above_mw for above_mw, _ in steps), most_mw], periods)
    price = by_name(names, [first_price, *(price for _, price in steps)], periods)
    in_order = np.diff(to_mw[:, :-1], prepend=0) >= 0
    _require(names, in_order, "a step begins below 0 MW or below the one before. Sort the steps.")
    return np.minimum(to_mw, to_mw[:, -1:]), price


def _commitment_costs(names: Sequence[str], offers: list[Offer]) -> tuple[Floats, Floats, Floats]:
    """No-load costs `[generator]`, start costs `[generator, start type]`, and stop costs."""
    terms = [(offer.no_load_cost, offer.stop_cost, *offer.start_costs) for offer in offers]
    no_load, stop, hot, warm, cold = by_name(names, terms, 5)
    in_order = (stop >= 0) & (hot >= 0) & (warm >= hot) & (cold >= warm)
    _require(names, in_order, "start and stop costs are 0 or more, and hot ≤ warm ≤ cold.")
    return no_load, np.array([hot, warm, cold]).T, stop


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
        first_breach = np.argwhere(~holds)[0]
        name_axis = 0 if holds.ndim == 1 else 1
        raise _refused(names[first_breach[name_axis]], message)


def _count(steps: Any) -> int:
    shape = np.shape(steps)
    return shape[-1] if shape else 1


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
