"""Labels of causes, samples, batches and systems, which are compared as text."""

from typing import Any

import numpy as np
import pandas as pd

from estimators.numerics import Array

from .._errors import DataError

MISSING = -1


def label_of(value: Any) -> str:
    """A column of whole numbers with a blank in it has become floats, so 1.0 is "1"."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value)) if whole else str(value)


def coded(name: str, values: Any, length: int) -> tuple[Array, tuple[str, ...]]:
    """A code for each row, MISSING where it has no label, and the labels in order."""
    if np.ndim(values) == 0:
        values = [values] * length
    if np.ndim(values) != 1 or len(values) != length:
        raise DataError(f"{name} has {np.size(values)} values for {length} rows")
    codes, distinct = pd.factorize(pd.Series(values).reset_index(drop=True), sort=True)
    texts = [label_of(value) for value in distinct]
    labels = tuple(dict.fromkeys(text for text in texts if text.strip()))
    position = {label: index for index, label in enumerate(labels)}
    return np.array([*(position.get(text, MISSING) for text in texts), MISSING])[codes], labels


def labelled(codes: Array, labels: tuple[str, ...], length: int) -> pd.Categorical:
    """The inverse of ``coded``, with missing labels added at the end to make up this length."""
    padded = np.append(codes, np.full(length - len(codes), MISSING))
    return pd.Categorical.from_codes(padded, pd.Index(labels))
