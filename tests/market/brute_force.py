"""The best commitment of a one-bus, hourly market, by trying every one."""

from itertools import product

import numpy as np
from scipy.optimize import linprog

SLACK = 10_000


def switching_cost(unit, pattern):
    """None if the pattern breaks a rule."""
    on, hours, cost, starts = unit.initial_on, unit.initial_h or 1e9, 0.0, 0
    for now in pattern:
        if now != on:
            if hours < (unit.min_up_h if on else unit.min_down_h):
                return None
            if now:
                starts += 1
                cost += unit.start_costs[
                    2 if hours >= unit.cold_after_h else int(hours >= unit.warm_after_h)
                ]
            else:
                cost += unit.stop_cost
            on, hours = now, 0
        hours += 1
        cost += now * unit.no_load_cost
    if not pattern[0] and unit.initial_on and (unit.initial_mw or 0) > last_mw(unit):
        return None
    return None if unit.max_starts is not None and starts > unit.max_starts else cost


def first_mw(unit):
    return unit.start_mw or max(unit.min_mw, unit.ramp_up_mw_per_h or 1e6)


def last_mw(unit):
    return unit.stop_mw or max(unit.min_mw, unit.ramp_down_mw_per_h or 1e6)


def dispatch_cost(units, patterns, load):
    """Columns are output and cost for each unit and hour, then shortage and surplus."""
    hours, size = len(load), len(units) * len(load)
    bounds, rows, limits = [], [], []

    def at_most(limit, *terms):
        rows.append(np.zeros(2 * size + 2 * hours))
        limits.append(limit)
        for column, weight in terms:
            rows[-1][column] = weight

    for g, (unit, on) in enumerate(zip(units, patterns, strict=True)):
        for t in range(hours):
            p, was_on = g * hours + t, on[t - 1] if t else unit.initial_on
            bounds.append((unit.min_mw * on[t], unit.max_mw * on[t]))
            if not on[t]:
                continue
            edge = money = 0
            for to_mw, price in unit.cost_curve:
                at_most(price * edge - money, (p, price), (size + p, -1))
                edge, money = to_mw, money + price * (to_mw - edge)
            if not was_on:
                at_most(first_mw(unit), (p, 1))
            if t + 1 < hours and not on[t + 1]:
                at_most(last_mw(unit), (p, 1))
            for sign, ramp in ((1, unit.ramp_up_mw_per_h), (-1, unit.ramp_down_mw_per_h)):
                if was_on and ramp and t:
                    at_most(ramp, (p, sign), (p - 1, -sign))
                elif was_on and ramp and unit.initial_mw is not None:
                    at_most(ramp + sign * unit.initial_mw, (p, sign))
    eye = np.eye(hours)
    balance = np.hstack([np.tile(eye, len(units)), np.zeros((hours, size)), eye, -eye])
    cost = np.concatenate([np.zeros(size), np.ones(size), np.full(2 * hours, SLACK)])
    bounds += [(0, None)] * (size + 2 * hours)
    found = linprog(cost, rows or None, limits or None, balance, load, bounds)
    return found.fun if found.success else np.inf


def least_cost(units, load):
    choices = [
        [
            (pattern, cost)
            for pattern in product([False, True], repeat=len(load))
            if (cost := switching_cost(unit, pattern)) is not None
        ]
        for unit in units
    ]
    return min(
        sum(cost for _, cost in choice) + dispatch_cost(units, [on for on, _ in choice], load)
        for choice in product(*choices)
    )
