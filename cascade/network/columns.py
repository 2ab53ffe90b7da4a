"""Columns of a network's tables as arrays, with errors that name the element."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from grids.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet


def labels(net: pandapowerNet, table: str, rows: NDArray[np.int64] | None = None) -> list[str]:
    index = net[table].index.to_numpy()
    return [f"{table}:{label}" for label in (index if rows is None else index[rows]).tolist()]


def numbers(net: pandapowerNet, table: str, column: str, default: float | None = None) -> NDArray[np.float64]:
    """A column as floats. Without a default, an element in service must have a finite value."""
    frame = net[table]
    if not len(frame) or column not in frame:
        values = np.full(len(frame), np.nan)
    else:
        try:
            given = frame[column]
            values = given.to_numpy() if given.dtype == float else given.to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"the column {column} of the table {table} must hold numbers: {error}") from None
    if default is not None:
        return np.where(np.isnan(values), default, values)
    missing = ~np.isfinite(values)
    if missing.any() and (needed := np.flatnonzero(missing & flags(frame, "in_service"))).size:
        raise InputError(f"{', '.join(labels(net, table, needed[:10]))}: {column} must be a finite number")
    return np.where(missing, 0.0, values)


def flags(frame: pd.DataFrame, column: str) -> NDArray[np.bool_]:
    if not len(frame) or column not in frame:
        return np.zeros(len(frame), bool)
    values = frame[column]
    return (
        values.to_numpy(bool, copy=True)
        if values.dtype == bool
        else values.to_numpy(object, na_value=False) == 1
    )


def bus_positions(net: pandapowerNet, table: str, column: str) -> NDArray[np.int64]:
    if not len(net[table]):
        return np.zeros(0, np.int64)
    buses = net[table][column].to_numpy()
    index = net.bus.index.to_numpy()
    is_position = buses.dtype.kind in "iu" and 0 <= buses.min() <= buses.max() < len(index)
    positions = buses if is_position and (index[buses] == buses).all() else net.bus.index.get_indexer(buses)
    if (lost := np.flatnonzero(positions < 0)).size:
        raise InputError(
            f"{labels(net, table, lost)[0]} is at bus {buses[lost[0]]}, which the grid does not have"
        )
    return positions.astype(np.int64)
