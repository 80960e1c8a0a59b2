"""The posterior of one quantity, as a loss reads it, and the notes that may come with it."""

from ._averaged import Averaged
from ._compat import group, pareto_smoothed
from ._draws import divergence_notes, draws_marginal, sampler_notes
from ._equal_density import equal_density_interval
from ._marginal import Certain, Marginal, Moment
from ._mixing import Mixing
from ._mixture import MixedMarginal
from ._notes import (
    EstimateWarning,
    MethodError,
    Note,
    distinct,
    held_back,
    infinite,
    infinite_mean,
    infinite_tilt,
    warn,
)
from ._variables import as_coefficient, entries, select, stored_name
from ._weighted import weighted_marginal
from ._with_atom import WithAtom
from ._working import Formula, Working

__all__ = [
    "Averaged",
    "Certain",
    "EstimateWarning",
    "Formula",
    "Marginal",
    "MethodError",
    "MixedMarginal",
    "Mixing",
    "Moment",
    "Note",
    "WithAtom",
    "Working",
    "as_coefficient",
    "distinct",
    "divergence_notes",
    "draws_marginal",
    "entries",
    "equal_density_interval",
    "group",
    "held_back",
    "infinite",
    "infinite_mean",
    "infinite_tilt",
    "pareto_smoothed",
    "sampler_notes",
    "select",
    "stored_name",
    "warn",
    "weighted_marginal",
]
