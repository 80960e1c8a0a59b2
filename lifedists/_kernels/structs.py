"""The structs and functions that Python shares with the compiled driver, each declared once.

``declarations`` writes them as C, with an assertion on the size of each struct and on the place of
each field. So the driver does not compile unless C lays them out just as Python does.
"""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from operator import attrgetter
from struct import Struct
from typing import Annotated, Any, NamedTuple, get_type_hints

import numpy as np

from estimators.numerics import Array

NONE = -1
"""An index that names nothing."""


def address_of(array: Any) -> int:
    """Several times faster than ``array.ctypes.data``, which would be most of a small call."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):  # read-only or empty
        return array.ctypes.data


class Packed:
    """Structs of one type as a C array. It keeps alive all that their fields point to."""

    def __init__(self, structs: Sequence[Any]) -> None:
        self._alive: list[Any] = []
        kind: type = type(structs[0]) if structs else PartStruct  # a model may have no parts
        self._memory = bytearray().join([self._as_bytes(kind, struct) for struct in structs])
        self._memory += bytes(0 if structs else 8)  # so that it has an address
        self.address = address_of(self._memory)

    @property
    def words(self) -> Array:
        """The same memory as an array, which is how nutpie takes it."""
        return np.frombuffer(self._memory, dtype=np.intp)

    def _as_bytes(self, kind: type, struct: Any) -> bytes:
        read, pointers, packing = _packing(kind)
        values = list(read(struct))
        for index, dtype in pointers:
            value = values[index]
            if value is None:
                values[index] = 0
            elif dtype is not None:
                array = np.ascontiguousarray(value, dtype)
                self._alive.append(array)
                values[index] = address_of(array) if array.size else 0
            elif type(value) is Packed:
                self._alive.append(value)
                values[index] = value.address
        return packing.pack(*values)


class _CType(NamedTuple):
    """A field's type as C spells it, and the dtype of the array that it points to, if it does."""

    spelling: str
    dtype: Any = None


Int = Annotated[int, _CType("Int")]
Ints = Annotated[Array | None, _CType("const Int*", np.int64)]
Doubles = Annotated[Array | None, _CType("const double*", np.float64)]
KernelAddress = Annotated[int | None, _CType("const Kernel*")]


@dataclass(kw_only=True, slots=True)
class MixedStruct:
    """``MixedEffects``, whose entries are then the first of the part's map."""

    entries: Int
    spread_source: Ints
    spread_fixed: Doubles
    normal: Int

    # As in ``Clusters``.
    clusters: Int
    cell_of_row: Ints
    effects: Ints
    first_cell: Ints
    first_effect: Ints
    first_term: Ints  # where each cell's single terms begin

    # The lower triangle of a curvature, whose rows are stored from their envelope on.
    envelope: Ints
    row_start: Ints
    largest: Int  # the most effects in a cluster
    most_stored: Int

    # The rules for one effect, two and three.
    rules: Doubles
    rule_start: Ints
    nodes: Int

    # The coordinates on which the part depends, and the step of the differences in them.
    moving: Ints
    moving_count: Int
    step: Doubles


@dataclass(kw_only=True, slots=True)
class SparseStruct:
    """A map whose entries each add ``weight × point[source]`` to a family's ``parameter``."""

    first: Ints  # where each row's own entries begin; those before them all are every row's
    parameter: Ints
    source: Ints
    weight: Doubles


@dataclass(kw_only=True, slots=True)
class PartStruct:
    """A ``Part``: a family's kernel, its terms, and the map to the family's coordinates."""

    kernel: KernelAddress

    # The entries of the ``LinearMap``. The first ``moving`` of them depend on the point.
    entries: Int
    moving: Int
    parameter: Ints
    source: Ints
    column: Ints
    factor: Doubles
    design: Doubles
    design_columns: Int

    # The two tables of ``Terms``. A stride leads from one sample of a stack to the next.
    summed: Doubles
    summed_length: Int
    summed_stride: Int
    single: Doubles
    single_length: Int
    single_stride: Int

    # How an interval's probability is found.
    rule: Int
    narrow: Doubles  # the limit of a narrow interval, then the nodes and log weights on (0, 1)
    narrow_nodes: Int
    wide: Doubles = None  # for the rule INTEGRAL: shares of an interval, then their log weights
    wide_nodes: Int = 0

    divides: Int = 0  # whether the part's sum is subtracted

    # Steps, as in ``Exposure``.
    first_step: Ints = None
    until: Doubles = None
    clock: Int = NONE
    watched: Doubles = None

    # Imperfect repairs, as in ``VirtualAge``.
    last_repair: Ints = None
    repair_time: Doubles = None
    log_repair_time: Doubles = None
    compounds: Int = 0
    kept: Int = NONE
    scales: Ints = None
    scale_count: Int = 0

    # A random effect, which is then entry 0 of the map.
    groups: Int = 0
    group_of_row: Ints = None
    first_term: Ints = None  # where each group's single terms begin
    spread_source: Int = NONE
    hermite: Doubles = None  # the log of a fixed spread, then the nodes and their log weights
    hermite_nodes: Int = 0

    mixed: Annotated[Packed | None, _CType("const Mixed*")] = None
    # With this, the entries above only pass on the family's coordinates, as if they were effects.
    sparse: Annotated[Packed | None, _CType("const Sparse*")] = None


@dataclass(kw_only=True, slots=True)
class MixtureStruct:
    """A factor of the prior that is averaged over the rows of its constants."""

    kernel: KernelAddress
    rows: Doubles
    length: Int


@dataclass(kw_only=True, slots=True)
class ScoresStruct:
    """Independent normal scores, each of them linear in some of the coordinates."""

    count: Int
    width: Int
    indices: Ints
    matrix: Doubles
    offset: Doubles
    precisions: Doubles  # a row for each sample


@dataclass(kw_only=True, slots=True)
class PosteriorStruct:
    """The log posterior of x, where the continuous coordinates are centre + axes x.

    In a stack of samples, each has its own centre and axes. Grid points are numbered through.
    """

    parts: Annotated[Packed, _CType("const Part*")]
    part_count: Int
    sampled_parts: Int = 0  # the last, whose effects' scores follow the other coordinates of x
    score_count: Int = 0
    size: Int

    # The grid of a discrete prior, and the coordinates that are not on it.
    grid_size: Int
    grid: Doubles
    continuous: Ints

    prior: KernelAddress
    constants: Doubles  # a row for each grid point
    constants_length: Int
    mixtures: Annotated[Packed | None, _CType("const Mixture*")]
    mixture_count: Int
    coefficients: Annotated[Packed, _CType("const Scores*")]

    # The transform's first term is the log Jacobian, and each other is a changed coordinate.
    transform: KernelAddress
    table: Doubles
    table_width: Int
    changed: Ints
    changed_count: Int
    involved: Ints
    involved_count: Int

    # For the samplers, of which nutpie counts its ``draws``.
    centre: Doubles
    axes: Doubles
    draws: Annotated[Array | None, _CType("Int*", np.int64)]


@dataclass(kw_only=True, slots=True)
class WalkStruct:
    """Metropolis's chains, which move ``moving`` of the ``size`` continuous coordinates."""

    posterior: Annotated[Packed, _CType("const Posterior*")]
    size: Int
    moving: Int
    chains: Int  # for each sample

    # A conditionally gamma coordinate is integrated out. Each grid point has its own shape.
    gamma: Int = NONE
    shapes: Doubles = None
    log_gammas: Doubles = None


@dataclass(kw_only=True, slots=True)
class SearchStruct:
    """Searches for the maxima of a posterior or, if there is none, of the sum of some parts."""

    posterior: Annotated[Packed | None, _CType("const Posterior*")]
    parts: Annotated[Packed | None, _CType("const Part*")]
    part_count: Int
    size: Int
    powers: Doubles  # if they are not 1: those of the prior, and of the transform's Jacobian

    # For each search: its grid point or its sample, which coordinates stay still, and the centre
    # from which each coordinate may go as far as its ``reach``.
    owners: Ints
    held: Ints
    centres: Doubles
    reach: Doubles

    iterations: Int
    tolerance: Doubles
    merges: Int


@dataclass(kw_only=True, slots=True)
class FloodStruct:
    """The lattices of a posterior's samples, its ``owners``, in ``size`` coordinates."""

    posterior: Annotated[Packed, _CType("const Posterior*")]
    size: Int
    owners: Int
    ordinary: Doubles  # within which a density that is NaN is taken for 0
    edges: Doubles  # beyond which nothing can be computed

    # The frame of each.
    centres: Doubles
    axes: Doubles
    log_volumes: Doubles

    bits: Int  # of a key, for each axis
    most: Int  # nodes for one owner
    numbers: Doubles  # the step, the cut, the stretch, the greatest rise and the largest log
    seeds: Ints
    first_seed: Ints

    # The nodes of a coarser lattice, which need not be worked out again.
    known_count: Int = 0
    known_keys: Ints = None
    known_logs: Doubles = None
    known_points: Doubles = None
    known_heights: Doubles = None

    # A conditionally gamma coordinate is standardised. The others are for each grid point.
    gamma: Int = NONE
    shapes: Doubles = None
    log_shapes: Doubles = None
    log_gammas: Doubles = None
    sharpness: Doubles = None
    constants: Doubles = None
    typical: Doubles = None


@dataclass(kw_only=True, slots=True)
class EntriesStruct:
    """The entries of some ``Averages``."""

    owners: Int
    classes: Int
    first: Ints
    floors: Doubles
    weights: Doubles
    marks: Doubles


_STRUCTS = (
    MixedStruct,
    SparseStruct,
    PartStruct,
    MixtureStruct,
    ScoresStruct,
    PosteriorStruct,
    WalkStruct,
    SearchStruct,
    FloodStruct,
    EntriesStruct,
)

# The driver's functions that Python calls, with their arguments. None returns anything.
FUNCTIONS = {
    "sum_rows": "const Kernel* kernel, Int order, Int count, const double* points, Int length, "
    "const double* tables, Int stride, const Int* which, Int threads, double* out",
    "on_grid": "const Kernel* kernel, Int kind, Int count, const double* points, Int length, "
    "const double* values, Int stride, Int threads, double* out",
    "mix_rows": "const Kernel* kernel, Int order, Int count, const double* points, Int length, "
    "const double* rows, Int threads, double* out",
    "sum_parts": "const Part* parts, Int part_count, Int order, Int count, Int size, "
    "const double* points, const Int* which, Int threads, double* out",
    "each_term": "const Part* part, Int order, Int count, Int size, const double* points, "
    "const double* effects, Int threads, double* out",
    "effect_modes": "const Part* part, Int count, Int size, const double* points, Int threads, "
    "double* out",
    "effects_at": "const Part* part, Int begin, Int end, Int count, Int size, "
    "const double* points, Int sets, double* scores, Int threads, double* logs",
    "add_at_scores": "const Part* part, Int size, const double* point, const double* scores, "
    "double* out, double* slopes",
    "count_repairs": "Int count, Int steps, const double* fails, const double* early, "
    "const double* kept, const double* power, Int compounds, Int threads, double* out",
    "maximise": "const Search* search, Int count, double* points, Int cost, Int threads, "
    "double* jets, Int* converged",
    "flood": "const Flood* flood, Int room, Int threads, Int* progress, Int* diverged, Int* keys, "
    "double* logs, double* points, double* heights",
    "root_sums": "const Entries* entries, const double* values, const double* centres, double* out",
    "class_sums": "const Entries* entries, const double* values, const double* centres, "
    "const double* tilt, double* by_class, double* on_rim",
    "walk": "const Walk* walk, Int count, Int steps, double* states, const double* noise, "
    "Int cost, Int threads, double* out",
}


def in_ctypes(declaration: str) -> Any:
    """The type in ctypes of a field or an argument, each of which is a pointer or an Int."""
    return ctypes.c_void_p if "*" in declaration else ctypes.c_int64


@cache
def _fields(struct: type) -> list[tuple[str, _CType]]:
    hints = get_type_hints(struct, include_extras=True)
    return [(name, hint.__metadata__[0]) for name, hint in hints.items()]


@cache
def _layout(struct: type) -> Any:
    fields = [(name, in_ctypes(c_type.spelling)) for name, c_type in _fields(struct)]
    return type(struct.__name__, (ctypes.Structure,), {"_fields_": fields})


@cache
def _packing(struct: type) -> tuple[Any, list[tuple[int, Any]], Struct]:
    """What reads a struct's fields, the index and dtype of each pointer, and what packs them."""
    names, c_types = zip(*_fields(struct), strict=True)
    codes = ["P" if "*" in own.spelling else "q" for own in c_types]
    pointers = [(index, own.dtype) for index, own in enumerate(c_types) if codes[index] == "P"]
    packing = Struct("".join(codes) + "0q")  # padded at its end, as C does
    assert packing.size == ctypes.sizeof(_layout(struct))
    return attrgetter(*names), pointers, packing


def _declaration(struct: type) -> list[str]:
    """The lines of C that declare a struct and check its layout."""
    c_name, layout = struct.__name__.removesuffix("Struct"), _layout(struct)
    members = [f"  {c_type.spelling} {name};" for name, c_type in _fields(struct)]
    facts = [f"sizeof({c_name}) == {ctypes.sizeof(layout)}"]
    for name, _ in _fields(struct):
        field = getattr(layout, name)
        facts.append(f"offsetof({c_name}, {name}) == {field.offset}")
        facts.append(f"sizeof({c_name}::{name}) == {field.size}")
    checks = [f'static_assert({fact}, "Python lays {c_name} out otherwise");' for fact in facts]
    return [f"struct {c_name} {{", *members, "};", *checks]


def declarations() -> str:
    """The C that goes before the driver's own. A function defined otherwise will not compile."""
    lines = ["#include <stddef.h>", '#include "lanes.h"']
    for struct in _STRUCTS:
        lines += _declaration(struct)
    lines += [f'extern "C" void {name}({arguments});' for name, arguments in FUNCTIONS.items()]
    return "\n".join(lines)
