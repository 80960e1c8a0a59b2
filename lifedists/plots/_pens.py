"""Colours and legend entries that keep apart whatever shares one axes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, to_hex

from estimators.numerics import Array

from .._inference.methods import method_named
from ._results import Band, method_of
from ._style import COLORS, CURVE, GREY, NAMES, condition_text, doubts, entry, is_new, plain, title
from ._subjects import Subject

_PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255")


def _in_use(ax: Axes) -> set[str]:
    found: list[Any] = [line.get_color() for line in ax.lines if line.get_linestyle() != "None"]
    found += [line.get_color() for line in ax.lines if line.get_marker() != "None"]
    found += [patch.get_facecolor() for patch in ax.patches if patch.get_fill()]
    found += [color for each in ax.collections for color in each.get_edgecolor()[:1]]  # type: ignore[attr-defined]
    return {to_hex(color) for color in found}


def free_colors(ax: Axes, number: int) -> list[Any]:
    used = _in_use(ax)
    if len(free := [color for color in _PALETTE if color not in used]) >= number:
        return free[:number]
    # Steps of the golden ratio never come back to a colour.
    spread = (to_hex(colormaps["turbo"](0.618034 * i % 1)) for i in count(len(used) + 1))
    return [next(spread) for _ in range(number)]


def given_colors(color: Any, number: int) -> list[Any] | None:
    if color is None:
        return None
    colors = [color] * number if is_color_like(color) or isinstance(color, str) else list(color)
    if len(colors) != number or not all(map(is_color_like, colors)):
        each = f", or a list of {number}" * (number > 1)
        raise ValueError(f"color is {color!r}; give one of Matplotlib's colours{each}")
    return colors


def joined(*parts: Any) -> str:
    return ", ".join(plain(part) for part in parts if part is not None and part != "")


def unused(ax: Axes, text: str) -> str:
    """The text as an artist's label, with a number if the legend has it already."""
    texts = (f"{text} ({number})" if number > 1 else text for number in count(1))
    return entry(next(each for each in texts if is_new(ax, each)))


class MethodPen:
    """Each method in its own colour; or all in one, if it is given or theirs are taken."""

    def __init__(self, ax: Axes, methods: Iterable[str], label: Any, color: Any) -> None:
        taken = _in_use(ax) & {COLORS[method].lower() for method in methods}
        colors = given_colors(color, 1) or (free_colors(ax, 1) if taken else [None])
        self._ax, self._label, self._color = ax, label, colors[0]

    def color(self, method: str) -> Any:
        return COLORS[method] if self._color is None else self._color

    def label(self, text: str) -> str:
        return unused(
            self._ax, f"{plain(self._label)}, {text}" if self._label is not None else text
        )


@dataclass
class _Drawn:
    """What a later call needs to know of a curve. ``unsaid`` is what its label leaves out."""

    key: tuple[Any, ...]
    color: Any
    unsaid: str


# By artist, so that clearing the axes forgets them.
_CURVES: WeakKeyDictionary[Artist, _Drawn] = WeakKeyDictionary()
_DATA: WeakKeyDictionary[Artist, _Drawn] = WeakKeyDictionary()


@dataclass
class Pen:
    """Draws one subject. If it is ``alone`` its data are grey, and the legend names the method."""

    ax: Axes
    subject: Subject
    color: Any
    name: str
    alone: bool
    has_data: bool
    _drawn: _Drawn = field(init=False)

    def __post_init__(self) -> None:
        unsaid = "" if self.name else self.subject.description
        self._drawn = _Drawn(self.subject.key, self.color, unsaid)

    def curve(
        self, x: Array, found: Band, what: str = "", *, banded: bool = True, stepped: bool = False
    ) -> None:
        method = method_of(self.subject.result)
        usual = NAMES[method] + (
            f", {what}" if what else ", posterior median" * method_named(method).is_bayesian
        )
        if not self.subject.problem.has_data:  # a result with no model has its data elsewhere
            usual = "median" if self.subject.result.model is None else "prior median"
        label = self.name or (usual if self.alone else joined(usual, self.subject.description))
        look: Any = {"color": self.color, "linewidth": 1.8, "zorder": 3, "gid": CURVE}
        look |= {"drawstyle": "steps-post"} if stepped else {}
        (line,) = self.ax.plot(x, found.middle, label=unused(self.ax, label), **look)
        _CURVES[line] = self._drawn if self.alone else _Drawn(self._drawn.key, self.color, "")
        if banded:
            look = {"alpha": 0.15, "linewidth": 0, "step": "post" if stepped else None}
            shade = self.ax.fill_between(x, found.low, found.high, color=self.color, **look)
            if self.alone:
                shade.set_label(found.label)
            elif is_new(self.ax, found.label):
                self.ax.fill_between([], [], color=GREY, label=found.label, **look)
        doubts(self.ax, found.notes)

    def data(self, x: Any, y: Any, form: str, label: str | None, **look: Any) -> None:
        """Results drawn over one another share one picture of the data, and one legend entry."""
        if self.has_data:
            return
        (line,) = self.ax.plot(x, y, form, color=GREY if self.alone else self.color, **look)
        _DATA[line] = self._drawn
        if label is None:
            return
        if self.subject.result is None and self._drawn not in map(_CURVES.get, self.ax.lines):
            # With no fit, the data are the curve.
            line.set(label=unused(self.ax, self.name or label), gid=CURVE)
            _CURVES[line] = self._drawn
        elif self.alone and is_new(self.ax, label):
            line.set_label(label)
        elif is_new(self.ax, label):
            self.ax.plot([], [], form, color=GREY, label=label, **look)

    def stairs(self, heights: Array, edges: Array, label: str) -> None:
        if self.has_data:
            return
        color = GREY if self.alone else self.color
        patch = self.ax.stairs(heights, edges, baseline=None, color=color, linewidth=1.1)
        _DATA[patch] = self._drawn
        if is_new(self.ax, label):
            self.ax.plot([], [], color=GREY, linewidth=1.1, label=label)


def _make_room(ax: Axes) -> None:
    """Another subject is coming, so those on the axes need their own colours and names."""
    for patch in ax.patches:
        if drawn := _DATA.get(patch):
            patch.set_edgecolor(drawn.color)
    for line in list(ax.lines):
        label = str(line.get_label())
        if (drawn := _DATA.get(line)) and line.get_color() == GREY:
            if line not in _CURVES and not label.startswith("_"):
                look: Any = {"linestyle": line.get_linestyle(), "marker": line.get_marker()}
                ax.plot([], [], color=GREY, label=label, lw=1.1, ms=line.get_markersize(), **look)
                line.set_label("_nolegend_")
            line.set_color(drawn.color)
        if (drawn := _CURVES.get(line)) and drawn.unsaid:
            line.set_label(f"{label}, {plain(drawn.unsaid)}")
            drawn.unsaid = ""


def pens(ax: Axes, subjects: Sequence[Subject], label: Any, colors: Any) -> list[Pen]:
    """A pen for each subject. ``colors`` are from ``given_colors``."""
    keys, result = [subject.key for subject in subjects], subjects[0].result
    earlier = {drawn.key for line in ax.lines if (drawn := _CURVES.get(line))}
    shown = {drawn.key for x in ax.get_children() if (drawn := _DATA.get(x))}
    shown |= set(keys) if result and result._problem.data._stands_in else set()
    alone = len(subjects) == 1 and earlier <= set(keys)
    if not alone:
        _make_room(ax)
    own = COLORS[method_of(result)] if result else None
    usual = [own] if alone and own and own.lower() not in _in_use(ax) else None
    chosen = colors or usual or free_colors(ax, len(subjects))
    grey = alone and (bool(result) or not colors)
    return [
        Pen(ax, subject, color, joined(label, subject.name), grey, key in shown)
        for subject, color, key in zip(subjects, chosen, keys, strict=True)
    ]


def heading(drawn: Sequence[Pen], remark: str | None = None) -> None:
    """The model and, unless ``remark`` is given, what its curves have in common."""
    ax, first = drawn[0].ax, drawn[0].subject
    if first.result is None:
        return
    text, before = first.problem.title, ax.get_title("left").replace("\n", " ")
    if before and not before.startswith(plain(text)):
        text = ""  # the axes hold another model too
    elif drawn[0].alone or not before:
        common = all(pen.subject.at == first.at for pen in drawn) and first.at
        if first.of is not None and all(pen.subject.of == first.of for pen in drawn):
            text += f": {first.of}"
        text += f", at {condition_text(first.at)}" if common and remark is None else remark or ""
        text += f" ({NAMES[method_of(first.result)]})" * bool(drawn[0].name)
    title(ax, text)
