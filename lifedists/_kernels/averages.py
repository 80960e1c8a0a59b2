"""The moments of a stack of posteriors, taken in the compiled driver."""

from functools import cached_property

import numpy as np

from estimators.numerics import Array
from estimators.quadrature import Averages

from .machine import driver
from .structs import EntriesStruct, Packed, address_of

_MOST_CLASSES = 16


def quickest_averages() -> type[Averages]:
    return _CompiledAverages if driver() else Averages


class _CompiledAverages(Averages):
    @cached_property
    def _entries(self) -> Packed:
        assert self.classes <= _MOST_CLASSES
        entries = EntriesStruct(
            owners=len(self.floors),
            classes=self.classes,
            first=self.first,
            floors=self.floors,
            weights=self.weights,
            marks=self.marks,
        )
        return Packed([entries])

    def _call(self, name: str, values: Array, centres: Array, *rest: Array) -> None:
        assert values.shape == self.weights.shape
        assert centres.shape == self.floors.shape
        arrays = [np.ascontiguousarray(own, dtype=float) for own in (values, centres)]
        getattr(driver(), name)(self._entries.address, *map(address_of, (*arrays, *rest)))

    def _root_sums(self, values: Array, centres: Array) -> Array:
        sums = np.empty(len(centres))
        self._call("root_sums", values, centres, sums)
        return sums

    def _class_sums(self, values: Array, centres: Array, tilt: float) -> tuple[Array, Array]:
        by_class, on_rim = np.empty((len(centres), self.classes)), np.empty(len(centres))
        self._call("class_sums", values, centres, np.array([tilt], dtype=float), by_class, on_rim)
        return by_class, on_rim
