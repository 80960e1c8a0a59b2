"""Show the working of an estimate, as a textbook would."""

from ._explanation import Explanation
from ._reading import explain

__all__ = ["Explanation", "explain"]
