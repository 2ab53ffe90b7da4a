"""AC-CFM's stand-in for frequency: an island's generation may move only so far in one step."""

from __future__ import annotations

import numpy as np

from cascade.arrays.records import System
from cascade.balancing.imbalance import OVERFREQUENCY, UNBALANCED, has_collapsed, shed_deficit
from cascade.compiled import compiled
from cascade.compiled.record import Floats, Record
from cascade.mechanism import Inputs, Mechanism
from cascade.powerflow.actions import black_out, trip_unit
from cascade.powerflow.factors import nodes_of, units_of
from cascade.settings import CommonSettings, setting


class Settings(CommonSettings):
    generation_step_percent: float | None = setting(
        None, "the most that an island's generation moves in a step; then load or units trip", gt=0, le=100
    )
    shedding_overhead_percent: float = setting(
        0.0, "with that, generation kept above the load left", ge=0, needs={"generation_step_percent": ...}
    )


class Step(Record):
    unit_start_p: Floats  # NaN once the limit has acted
    most: float
    overhead: float


def set_up(inputs: Inputs) -> Step | None:
    percent, overhead = inputs.settings.generation_step_percent, inputs.settings.shedding_overhead_percent
    return percent and Step(
        unit_start_p=inputs.point.state.unit_p, most=percent / 100, overhead=overhead / 100
    )


@compiled
def settle(system: System, own: Step) -> None:
    for unit in range(len(own.unit_start_p)):
        own.unit_start_p[unit] = system.state.unit_p[unit]


@compiled
def review(system: System, own: Step, island: int) -> bool:
    """Past the limit, or past the units' capacity, load is scaled down or the smallest units trip."""
    state, scratch = system.state, system.scratch
    if state.island_reference[island] < 0:
        return False
    demand = before = output = capacity = 0.0
    for node in nodes_of(state, island):
        demand += scratch.node_demand_now[node].real
    for unit in units_of(state, island):
        before += own.unit_start_p[unit]
        output += state.unit_p[unit]
        capacity += state.unit_max[unit]
    needed, negligible = output + scratch.island_shed[island] * demand, system.limits.negligible
    most = capacity if np.isnan(before) else min(capacity, before * (1 + own.most))
    if needed > most + negligible and demand > negligible:
        kept = most / (1 + own.overhead) / demand
        if not 0 < kept < 1:  # the losses exceed the overhead
            if own.overhead > 0:
                black_out(system, state.island_reference[island], UNBALANCED)
                return True
            kept = 1.0
        scratch.island_shed[island] = max(1 - kept, min((needed - most) / demand, 1.0))
        shed_deficit(system, island)
    elif needed < before * (1 - own.most) - negligible and not has_collapsed(system, island):
        _trip_smallest(system, own, island, before - needed)
    else:
        return False
    for unit in units_of(state, island):
        own.unit_start_p[unit] = np.nan
    return True


@compiled
def _trip_smallest(system: System, own: Step, island: int, surplus: float) -> None:
    """One unit, and then as many as stay within the surplus."""
    tripped = 0
    for unit in units_of(system.state, island):
        output = own.unit_start_p[unit]
        if output > 0:
            surplus -= output
            if tripped and surplus < -system.limits.negligible:  # an island without load loses all
                return
            trip_unit(system, unit, OVERFREQUENCY)
            tripped += 1


MECHANISM = Mechanism(set_up, Settings, review=review, settle=settle)
