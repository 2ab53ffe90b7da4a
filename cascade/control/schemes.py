"""The user's remedial action schemes: where the conditions have held for the delay, the actions follow.

A scheme is armed again once its conditions have ceased; one that `repeats`, at once.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from cascade.arrays.codes import DEAD
from cascade.arrays.records import System
from cascade.compiled import compiled
from cascade.compiled.record import Flags, Floats, Ints, Record
from cascade.control.orders import (
    Switchable,
    causes,
    give,
    is_on,
    note_failures,
    orders_of,
    switchable,
    would_act,
)
from cascade.mechanism import Cause, Inputs, Mechanism
from cascade.network.grid import Network
from cascade.powerflow.actions import give_up, pending
from cascade.powerflow.loadings import node_of, node_of_circuit, power_into
from cascade.powerflow.timers import SCHEME, draw, has_run_out, run_timer
from grids.notes import Note
from grids.registers.schemes import CONDITIONS

BY_SCHEME, ENDLESS = 23, 26
OUT, LOADING_ABOVE, LOADING_BELOW, FLOW_ABOVE, FLOW_BELOW, VOLTAGE_ABOVE, VOLTAGE_BELOW = range(
    len(CONDITIONS)
)
_MOST_PICKUPS = 20


class Rules(Record):
    scheme_first_condition: Ints  # one longer than the others, as is the next
    scheme_first_order: Ints
    scheme_needs_all: Flags
    scheme_delay_s: Floats
    scheme_repeats: Flags
    scheme_failure_probability: Floats
    condition_kind: Ints
    condition_element: Ints
    condition_circuits: Ints  # parallel ones are numbered in a row
    condition_value: Floats
    order_action: Ints
    order_element: Ints
    order_amount: Floats


class Schemes(Switchable):
    rules: Rules
    scheme_deadline_s: Floats
    scheme_is_spent: Flags
    scheme_has_acted: Flags  # since its conditions last began to hold
    scheme_pickups: Ints
    draws: bool


def set_up(inputs: Inputs) -> Schemes | None:
    point, data = inputs.point, inputs.data
    table = data.net.get("schemes")
    if table is None or not len(table):
        return None
    rules = data.once(Rules, lambda: _rules(table, data.network))
    count, draws = len(rules.scheme_delay_s), bool(rules.scheme_failure_probability.any())
    own = Schemes.zeros(
        {"scheme": count},
        rules=rules,
        scheme_deadline_s=np.full(count, np.inf),
        draws=draws,
        **switchable(point),
    )
    before = System(
        grid=point.topology.grid, pattern=point.topology.pattern, limits=point.limits, state=point.state,
        rules=None, scratch=None, log=None,  # type: ignore[arg-type]
    )  # fmt: skip
    for scheme, name in enumerate(table["scheme"].unique()):
        own.scheme_is_spent[scheme] = _holds(before, rules, scheme)
        if own.scheme_is_spent[scheme]:
            message = f"the conditions of {name!r} hold before the fault; it is not armed until they cease"
            inputs.notes.append(Note("warning", f"scheme {scheme + 1}", "", message))
    return own


def _rules(table: pd.DataFrame, network: Network) -> Rules:
    conditions, orders, starts = [], [], [(0, 0)]
    for _, rows in table.groupby("scheme", sort=False):
        for rule, element, value in rows[["rule", "element", "value"]].astype({"value": float}).to_numpy():
            if rule in CONDITIONS:
                scale = {"%": 100, "MW": network.base_mva}.get(CONDITIONS[rule].unit, 1)
                numbers = network.numbers[element]
                conditions.append(
                    (
                        list(CONDITIONS).index(rule),
                        numbers[0],
                        len(numbers) if numbers[0] < network.first_unit else 1,
                        value / scale,
                    )
                )
            else:
                orders += orders_of(network, rule, element, value)
        starts.append((len(conditions), len(orders)))
    first = table.drop_duplicates("scheme")
    (kind, element, circuits, value), (action, target, amount) = (
        np.transpose(conditions),
        np.transpose(orders),
    )
    return Rules(
        scheme_first_condition=np.array(starts)[:, 0], scheme_first_order=np.array(starts)[:, 1],
        scheme_needs_all=(first["logic"] == "all").to_numpy(), scheme_delay_s=first["delay_s"].to_numpy(),
        scheme_repeats=first["repeats"].to_numpy(),
        scheme_failure_probability=first["failure_probability"].to_numpy(), condition_kind=kind,
        condition_element=element, condition_circuits=circuits, condition_value=value, order_action=action,
        order_element=target, order_amount=amount,
    )  # fmt: skip


@compiled
def _holds(system: System, rules: Rules, scheme: int) -> bool:
    met = 0
    conditions = range(rules.scheme_first_condition[scheme], rules.scheme_first_condition[scheme + 1])
    for condition in conditions:
        met += _is_met(system, rules, condition)
    return met == len(conditions) if rules.scheme_needs_all[scheme] else met > 0


@compiled
def _is_met(system: System, rules: Rules, condition: int) -> bool:
    """A flow is that of all parallel circuits, into the first end. A dead bus has no voltage to judge."""
    grid, state = system.grid, system.state
    kind, first, value = (
        rules.condition_kind[condition],
        rules.condition_element[condition],
        rules.condition_value[condition],
    )
    if kind >= VOLTAGE_ABOVE:
        vm = state.node_vm[grid.bus_node[first - grid.first_bus]]
        return is_on(system, first) and (vm > value if kind == VOLTAGE_ABOVE else vm < value)
    is_out, loading, flow = False, 0.0, 0.0
    for element in range(first, first + rules.condition_circuits[condition]):
        is_circuit = element < grid.first_unit
        if not is_on(system, element) or (
            is_circuit and state.node_island[node_of_circuit(system, element)] == DEAD
        ):
            is_out = True
        elif is_circuit:
            flow += power_into(system, 2 * grid.circuit_start[element]).real
            loading = max(loading, state.circuit_loading[element])
    seen = loading if kind <= LOADING_BELOW else flow
    return is_out if kind == OUT else seen > value if kind in (LOADING_ABOVE, FLOW_ABOVE) else seen < value


@compiled
def due_s(system: System, own: Schemes) -> float:
    rules, first_s = own.rules, np.inf
    note_failures(system, own)
    for scheme in range(len(own.scheme_is_spent)):
        holds = _holds(system, rules, scheme)
        own.scheme_pickups[scheme] += own.scheme_has_acted[scheme] and not holds
        own.scheme_has_acted[scheme] &= holds
        own.scheme_is_spent[scheme] &= holds
        has_failed = (
            system.state.seed != 0 and draw(system, SCHEME, scheme) < rules.scheme_failure_probability[scheme]
        )
        runs = holds and not own.scheme_is_spent[scheme] and not has_failed
        first_s = min(
            first_s, run_timer(system, own.scheme_deadline_s, scheme, runs, rules.scheme_delay_s[scheme])
        )
        node = node_of(system, rules.order_element[rules.scheme_first_order[scheme]])
        if runs and system.state.node_island[node] != DEAD:
            pending(system, node)
    return first_s


@compiled
def act(system: System, own: Schemes) -> None:
    rules, events = own.rules, system.log.count
    for scheme in range(len(own.scheme_is_spent)):
        if not has_run_out(system, own.scheme_deadline_s, scheme):
            continue
        before = system.log.count
        for order in range(rules.scheme_first_order[scheme], rules.scheme_first_order[scheme + 1]):
            action, element, amount = (
                rules.order_action[order],
                rules.order_element[order],
                rules.order_amount[order],
            )
            if would_act(system, own, action, element, amount):
                if own.scheme_pickups[scheme] >= _MOST_PICKUPS:
                    give_up(system, node_of(system, element), ENDLESS)
                    return
                give(system, own, action, element, amount, BY_SCHEME, scheme + 1.0)
        own.scheme_deadline_s[scheme], own.scheme_has_acted[scheme] = np.inf, True
        own.scheme_is_spent[scheme] = not rules.scheme_repeats[scheme] or system.log.count == before
    system.state.is_unchanged = system.log.count == events


CAUSES = (
    *causes(BY_SCHEME, "scheme", "Scheme {value:.0f}"),
    Cause(
        ENDLESS, "unresolved", reason="schemes trigger each other without end",
        bus=("nodes", "Schemes trigger each other without end, so the island around {name} counts as lost"),
    ),
)  # fmt: skip
MECHANISM = Mechanism(set_up, causes=CAUSES, due_s=due_s, act=act, needs_ratings=True)
