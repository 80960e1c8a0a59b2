"""The one parser of text: quantities, requirements, losses, families, rules and options.

``parse`` gives a tree of ``Node``, and each kind of text then reads the nodes that it has a use
for. Nothing is ever evaluated as Python, and the time taken is linear in the text's length.
"""

from ._tokens import OperandsAt, UnreadableError
from ._tree import MOST_DEPTH, Node, parse

__all__ = ["MOST_DEPTH", "Node", "OperandsAt", "UnreadableError", "parse"]
