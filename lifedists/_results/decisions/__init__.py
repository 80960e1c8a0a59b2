"""What to do, given a posterior. Each answer has the plug-in one beside it, and a curve to plot."""

from .base import Decision
from .demonstration import Demonstration, Demonstrations
from .replacement import Replacement, Replacements
from .spares import SpareParts, Spares
from .warranty import Returns, Warranties, Warranty


class Decisions(Replacements, Warranties, SpareParts, Demonstrations):
    """The methods of a posterior that decide something."""


__all__ = ["Decision", "Decisions", "Demonstration", "Replacement", "Returns", "Spares", "Warranty"]
