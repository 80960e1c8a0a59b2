"""The file itself: written whole or not at all, and checked as it is read."""

import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from estimators.numerics import Array
from estimators.tables import written_whole

from .._errors import DataError

GROUP, VERSION = "lifedists", 5


def _checksum(text: str, arrays: Mapping[str, Array], groups: Mapping[str, Any]) -> str:
    total = hashlib.sha256(text.encode())
    named = {f"{GROUP}/{name}": x for name, x in arrays.items()}
    named |= {
        f"{g}/{name}": x.values for g, own in groups.items() for name, x in own.data_vars.items()
    }
    for name in sorted(named):
        total.update(name.encode() + np.ascontiguousarray(named[name], dtype="<f8").tobytes())
    return total.hexdigest()


def _labels(groups: Mapping[str, Any]) -> dict[str, str]:
    """For each group, a checksum of its coordinates, such as the batches' names."""
    found = {}
    for name, group in groups.items():
        labels = sorted((str(dim), own.values.tolist()) for dim, own in group.coords.items())
        found[name] = hashlib.sha256(json.dumps(labels, default=str).encode()).hexdigest()
    return found


def write(
    path: str | os.PathLike[str],
    description: Any,
    arrays: Mapping[str, Array],
    groups: Mapping[str, Any],
) -> None:
    import xarray as xr

    # Only the groups that are ours to begin with are summed, so that a user may add others.
    variables_of = {name: list(group.data_vars) for name, group in groups.items()}
    text = json.dumps(description | {"groups": variables_of, "labels": _labels(groups)})
    attrs = {"format_version": VERSION, "checksum": _checksum(text, arrays, groups)}
    variables = {k: ([f"{k}_{axis}" for axis in range(x.ndim)], x) for k, x in arrays.items()}
    own = xr.Dataset(variables, attrs=attrs | {"description": text})
    with written_whole(path) as staged:
        for number, (name, group) in enumerate({**groups, GROUP: own}.items()):
            group.to_netcdf(staged, mode="a" if number else "w", group=name, engine="h5netcdf")


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, Array], dict[str, Any]]:
    """The description, our arrays, and ArviZ's groups."""
    import xarray as xr

    path = os.path.expanduser(path)
    if not os.path.isfile(path):
        raise FileNotFoundError(f"{path}: there is no such file")
    damaged = f"{path} is damaged, or is no netCDF file; restore it from a copy"
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            groups = {name: child.to_dataset().load() for name, child in tree.children.items()}
    except Exception as error:  # what a damaged file raises depends on where the damage is
        raise DataError(f"{damaged} ({str(error)[:80]})") from None
    if GROUP not in groups:
        raise DataError(
            f"{path} has no model in it. If it is a plain trace, read it with "
            "ld.from_draws(path, family); if it was saved with a model, it is damaged"
        )
    own, version = groups.pop(GROUP), VERSION
    with suppress(KeyError, TypeError, ValueError, AttributeError):
        version = int(own.attrs["format_version"])
        if version <= VERSION:
            arrays = {str(name): x.values for name, x in own.data_vars.items()}
            text = own.attrs["description"]
            description = json.loads(text)
            summed = {name: groups[name][names] for name, names in description["groups"].items()}
            is_labelled = "labels" not in description or description["labels"] == _labels(summed)
            if is_labelled and _checksum(text, arrays, summed) == own.attrs["checksum"]:
                return description, arrays, groups
    if version > VERSION:
        raise DataError(
            f"{path} is of format {version}, and this release reads up to {VERSION}; "
            "upgrade lifedists"
        )
    raise DataError(f"{path} is damaged: it does not match its checksum; restore it from a copy")
