"""The dimensions and coordinates of xarray data, which go back on its modes."""

from typing import Any, NamedTuple

import numpy as np

from . import _fields, _tables
from ._samples import Array


class Labels(NamedTuple):
    """What a DataArray says of its snapshots and of its times."""

    time: Any
    # The coordinate of time, if it has one.
    times: Array | None
    dimensions: tuple[Any, ...]
    shape: tuple[int, ...]
    # Each with its dimensions, its values and its attributes.
    coordinates: dict[Any, tuple[Any, ...]]
    name: Any
    attributes: dict[str, Any]

    def array(self, values: Array, first: Any, along: dict[str, Any]) -> Any:
        """Values with a row for each place on the dimension `first`, of some coordinates."""
        import xarray

        is_whole = values[:1].size == np.prod(self.shape)
        added = {name: (first, places) for name, places in along.items()}
        return xarray.DataArray(
            values.reshape(len(values), *(self.shape if is_whole else [-1])),
            dims=(first, *(self.dimensions if is_whole else ["variable"])),
            coords=added | (self.coordinates if is_whole else {}),
            name=self.name,
            attrs=self.attributes,
        )

    def record(self, values: Array, seconds: list[float]) -> Any:
        """Rows in time. If the reader filled gaps with more rows, `seconds` has their times."""
        times = self.times
        if times is not None and len(times) != len(values):
            times = _like(times, np.array(seconds)) if len(seconds) == len(values) else None
        return self.array(values, self.time, {} if times is None else {self.time: times})


def _like(times: Array, seconds: Array) -> Array | None:
    """Times on the clock, as the kind that a coordinate has."""
    if times.dtype.kind in "mM":
        return np.asarray(times[0] + np.round((seconds - seconds[0]) * 1e6).astype("m8[us]"))
    return seconds if times.dtype.kind in "iuf" else None


def _is_unsorted(times: Array, reading: dict[str, Any]) -> bool:
    is_timed = times.dtype.kind in "mMiuf" and reading.get("dt") is None
    return bool(times[0] > times[-1] or (is_timed and (times[1:] < times[:-1]).any()))


def of(data: Any, reading: dict[str, Any]) -> Labels | None:
    """Those of xarray data that is one array, or fields on one grid."""
    data = _fields.of_dataset(data, reading["var"])
    if hasattr(type(data), "data_vars") and len({values.dims for values in data.values()}) == 1:
        data = data.to_array("variable").T
    if not _tables.is_labelled_array(data):
        return None
    time = _tables.time_dimension(data, reading["time"], reading["transpose"])
    dimensions = tuple(dim for dim in data.dims if dim != time)
    fixed = {name: axis for name, axis in data.coords.items() if time not in axis.dims}
    times = np.array(data[time].values[reading["rows"]]) if time in data.coords else None
    return Labels(
        time,
        # Rows that run newest first, or in no order, are read in time's order.
        np.sort(times) if times is not None and _is_unsorted(times, reading) else times,
        dimensions,
        tuple(data.sizes[dim] for dim in dimensions),
        {name: (axis.dims, axis.values, axis.attrs) for name, axis in fixed.items()},
        data.name,
        {key: value for key, value in data.attrs.items() if key in ("units", "long_name")},
    )
