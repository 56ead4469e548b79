"""Provinces' rules as sets of the market's options. docs/presets.md cites the article of each."""

from collections.abc import Collection, Mapping
from typing import Any, Literal

from pydantic import BaseModel

PresetName = Literal["shandong", "anhui"]

# The one technology that presets name.
COAL = "coal"

# By dotted key under `rules`, with prices in CNY/MWh. Both presets state the same keys, so that
# one replaces the other whole. A preset must never gain a key: stored scenarios leave out the rules
# that are off, and would open with the new one on. Give a later edition a name of its own.
_IN_BOTH: dict[str, Any] = {
    "commitment": "optimised",
    "reliability_commitment.decommits": True,
    "real_time.settles_alone": False,
    "imbalance": None,
    "offer_form.most_steps": 10,
    "offer_form.one_curve": True,
    "offer_caps": {},
    "pricing.sellers": "nodal",
    "pricing.users": "uniform",
    "pricing.hourly": "users",
    "make_whole": True,
    "contract_band.user_min_share": 0.6,
    "contract_band.seller_min_share": 0.8,
    "contract_band.seller_max_share": 1.1,
    "contract_band.technologies": (COAL,),
    "capacity_payment.price_per_kw_year": 165,
    "capacity_payment.technologies": (COAL,),
}
PRESETS: dict[str, dict[str, Any]] = {
    "shandong": {
        **_IN_BOTH,
        "real_time.quick_start": True,
        "offer_form.least_width": 0.05,
        "offer_floor": -80,
        "offer_cap": 1300,
        "price_floor": -100,
        "price_cap": 1500,
        "secondary_cap": True,
        "pricing.uniform_weights": "load",
        "make_whole_cost": "lower",
        "recovery_band": None,
        "contract_band.spot_price": "at_delivery",
        "contract_band.users_pay_to": "users",
        "capacity_payment.paid_in_maintenance": True,
    },
    "anhui": {
        **_IN_BOTH,
        "real_time.quick_start": None,
        "offer_form.least_width": 0.1,
        "offer_floor": 0,
        "offer_cap": 1100,
        "price_floor": 0,
        "price_cap": 1100,
        "secondary_cap": None,
        "pricing.uniform_weights": "generation",
        "make_whole_cost": "offered",
        "recovery_band": 0.15,
        "contract_band.spot_price": "day_ahead_mean",
        "contract_band.users_pay_to": "sellers",
        "capacity_payment.paid_in_maintenance": False,
    },
}


def preset_settings(name: Any) -> dict[str, Any]:
    """A preset's values by dotted key under `rules`, or none if `name` names no preset."""
    return PRESETS.get(name, {}) if isinstance(name, str) else {}


def with_preset(rules: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of `rules`, with its preset's values for those that it does not give.

    The preset's name is dropped where one of its rules is switched off. A stored scenario leaves
    such a rule out, and the name would switch it on again.
    """
    filled = dict(rules)
    keeps_its_name = True
    for key, value in preset_settings(rules.get("preset")).items():
        table_name, _, own_key = key.rpartition(".")
        table = _table(filled, table_name) if table_name else filled
        in_force = None if table is None else table.setdefault(own_key, value)
        if _is_off(in_force) and not _is_off(value):
            keeps_its_name = False
    return filled if keeps_its_name else filled | {"preset": None}


def _table(rules: dict[str, Any], name: str) -> dict[str, Any] | None:
    """Put a copy of one of the rules' tables in its place. None if it is off, or is no table."""
    given = rules.get(name, True)
    if isinstance(given, BaseModel):
        table = {key: getattr(given, key) for key in given.model_fields_set}
    elif isinstance(given, Mapping):
        table = dict(given)
    elif given is True:
        table = {}
    else:
        return None
    rules[name] = table
    return table


def _is_off(value: Any) -> bool:
    return value is None or value is False


def is_unknown_technology(technology: str, known: Collection[str]) -> bool:
    """Whether a rule's technology is a mistake. Presets name coal, which a scenario may lack."""
    return technology not in known and technology != COAL
