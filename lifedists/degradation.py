"""Models of wear, in which a life is the age at which a measurement first passes a limit.

Each takes a family's place in :class:`lifedists.Model`, with :meth:`lifedists.Data.readings`.
"""

from ._problem.degradation.makers import gamma, path, wiener

__all__ = ["gamma", "path", "wiener"]
