"""The running units that a forecast is about, and what is in store for them."""

from .fleet import Fleet
from .other import other_fleet
from .own import can_forecast, own_fleet
from .tally import Tally, over_causes

__all__ = ["Fleet", "Tally", "can_forecast", "other_fleet", "over_causes", "own_fleet"]
