"""What the plots share: colours, names, labels and the look of the axes."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from estimators import Note

from .._data import Data
from .._inference.methods import GIVEN_DRAWS, METHODS, method_named
from .._problem.population import Population
from .._problem.wear import holds_readings


class _ByMethod(Mapping[str, str]):
    """One field of every method's record, by the method's name."""

    def __init__(self, field: str) -> None:
        self._field = field

    def __getitem__(self, name: str) -> str:
        return getattr(method_named(name), self._field)

    def __iter__(self) -> Iterator[str]:
        return iter([*METHODS, GIVEN_DRAWS.name])

    def __len__(self) -> int:
        return len(METHODS) + 1

    def __repr__(self) -> str:
        return repr(dict(self))

    def copy(self) -> dict[str, str]:
        return dict(self)


class _OfListedMethods(_ByMethod):
    """The same, where any other name is a mistake and not a user's own estimator."""

    def __getitem__(self, name: str) -> str:
        if name not in list(self):
            raise KeyError(name)
        return super().__getitem__(name)


LISTED_COLORS: Mapping[str, str] = _OfListedMethods("color")
COLORS: Mapping[str, str] = _ByMethod("color")
NAMES: Mapping[str, str] = _ByMethod("title")
MARKERS: Mapping[str, str] = _ByMethod("marker")
GREY = "#6b6b6b"
CURVE = "curve"
_UNITS = {
    r"B[\d.]+|median|mean|scale|(mrl|rmst|order|record)\([^()]*\)": "{}",
    r"rate|h\([^()]*\)": "1 / {}",
    "variance": "{}²",
}
_NO_WIDTH = "\N{ZERO WIDTH SPACE}"


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt  # only here, so that a caller with axes needs no back end

        ax = plt.figure(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def plain(text: Any) -> str:
    """Text from the user, in which a dollar sign must not start a formula."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text)).replace("$", r"\$")


def entry(text: str) -> str:
    """An artist's label for this text. Matplotlib would leave out one that begins with "_"."""
    return _NO_WIDTH + text if text.startswith("_") else text


def title(ax: Axes, text: str) -> None:
    ax.set_title(textwrap.fill(plain(text), 70), loc="left", fontsize="medium")


def _after_curves(pair: tuple[Any, str]) -> bool:
    return pair[0].get_gid() != CURVE


def legend(ax: Axes, *, beside: bool = False, **options: Any) -> None:
    if beside:
        options |= {"loc": "upper left", "bbox_to_anchor": (1.01, 1.0)}
    # The curves' own entries come before those that explain the marks of them all.
    entries = sorted(zip(*ax.get_legend_handles_labels(), strict=True), key=_after_curves)
    if entries:
        look = {"fontsize": "small", "edgecolor": "none", "framealpha": 0.7, "loc": "best"}
        drawn = ax.legend(*zip(*entries, strict=True), **look | options)
        for text in drawn.get_texts():
            text.set_text(text.get_text().removeprefix(_NO_WIDTH))


def is_new(ax: Axes, label: str) -> bool:
    return entry(label) not in ax.get_legend_handles_labels()[1]


def remark(ax: Axes, text: str) -> None:
    """A line of the legend with no mark."""
    if is_new(ax, text):
        ax.plot([], [], " ", label=entry(text))


def doubts(ax: Axes, notes: Iterable[Note]) -> None:
    if codes := list(dict.fromkeys(note.code.replace("_", " ") for note in notes)):
        remark(ax, textwrap.fill(f"doubtful: {', '.join(codes)}", 40))


def with_unit(label: str, data: Data | None, form: str = "{}") -> str:
    return f"{label} ({form.format(plain(data.unit))})" if data is not None and data.unit else label


def unit_of(name: str, data: Data | None) -> str:
    """The unit of a quantity, from its name; empty if it has none, or that is not known."""
    if data is not None and holds_readings(data) and re.match(r"(rate|scale)\b", name):
        return ""  # those of wear are in the readings' own unit
    if data is not None and data.unit:
        for quantity, form in _UNITS.items():
            if re.match(rf"({quantity})(\[[^]]*\])?( at | after |$)", name):
                return form.format(data.unit)
    return ""


def quantity_label(name: str, data: Data | None) -> str:
    unit = unit_of(name, data)
    return plain(f"{name} ({unit})" if unit else name)


def condition_text(at: Mapping[str, Any]) -> str:
    """A batch that is left blank is a new one."""
    shown = {name: "new" if x is None or x != x else x for name, x in at.items()}
    words = [f"{k} = {f'{v:.4g}' if isinstance(v, float) else v}" for k, v in shown.items()]
    return ", ".join(["population", *words] if isinstance(at, Population) else words)


def log_axis(ax: Axes, which: str, low: float, high: float) -> None:
    """A logarithmic axis with ordinary numbers, however few decades it spans."""
    ax.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis, decades = getattr(ax, f"{which}axis"), np.log10(high) - np.log10(low)
    if decades < 1:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif decades < 3:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    if low >= 1e-4 and high <= 1e6:
        axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.6g}"))
    axis.set_minor_formatter(NullFormatter())
