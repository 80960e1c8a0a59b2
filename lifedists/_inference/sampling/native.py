"""Hand nutpie the compiled kernels themselves, so that sampling never enters Python.

This serves the common model: no intervals, covariates, grid or bounded prior.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from estimators.numerics import Array

from ..._kernels import library as _library
from ..._problem.likelihood import Likelihood
from ..._problem.problem import Chart

_MOST_PARAMETERS = 32

_SOURCE = f"""
#include <math.h>
#include <stdint.h>
typedef void (*Kernel)(int64_t, const double*, int64_t, const double*, int64_t, const int64_t*,
                       double*);
struct Posterior {{
  Kernel likelihood; const double* rows; int64_t length; Kernel prior; const double* constants;
  int64_t whole; const double *fixed; const int64_t* free; const double *centre, *axes, *logged;
  int64_t* draws;
}};

extern "C" int density(uint64_t size, const double* x, double* gradient, double* value,
                       const Posterior* p) {{
  const int most = {_MOST_PARAMETERS};
  double point[most], whole[most], likelihood[most + 1], prior[most + 1];
  for (int64_t i = 0; i < p->whole; i++) whole[i] = p->fixed[i];
  for (uint64_t i = 0; i < size; i++) {{
    point[i] = p->centre[i];
    for (uint64_t j = 0; j < size; j++) point[i] += p->axes[i * size + j] * x[j];
    whole[p->free[i]] = point[i];
    gradient[i] = 0;
  }}
  p->likelihood(1, whole, p->length, p->rows, 0, 0, likelihood);
  p->prior(1, point, 1, p->constants, 0, 0, prior);
  *value = likelihood[0] + prior[0];
  double check = 0;
  for (uint64_t i = 0; i < size; i++) {{
    double slope = likelihood[1 + p->free[i]] + prior[1 + i] + p->logged[i];
    *value += p->logged[i] * point[i];
    for (uint64_t j = 0; j < size; j++) gradient[j] += slope * p->axes[i * size + j];
    check += slope;
  }}
  return isfinite(*value + check) ? 0 : 4;  // nutpie takes a positive code for a divergence
}}

extern "C" int record(uint64_t size, uint64_t, const double* x, double* out, const Posterior* p) {{
  for (uint64_t i = 0; i < size; i++) out[i] = x[i];
  __atomic_add_fetch(p->draws, 1, __ATOMIC_RELAXED);
  return 0;
}}
"""


@cache
def _driver() -> Any:
    key = _library.digest(_SOURCE.encode())
    return _library.load(key) or _library.build(key, _SOURCE, [])


def native_model(
    chart: Chart, centre: Array, axes: Array, start: Callable[[int], Array], counter: Array
) -> Any:
    """A model for ``nutpie.sample`` that counts its draws in ``counter``, if one can be made."""
    likelihood, space, size = chart.likelihood, chart.space, chart.size
    if type(likelihood) is not Likelihood or len(likelihood.terms.intervals) or not chart.plain:
        return None
    addresses = space.compiled.kernel.address(1), chart.prior.kernel.address(1)
    if None in addresses or len(space.params) > _MOST_PARAMETERS or not _driver():
        return None
    fields: list[Any] = [
        *(addresses[0], likelihood.terms.rows, len(likelihood.terms.rows)),
        *(addresses[1], chart.prior.rows),
        *(len(space.params), space.embed(centre[None])[0], space.free.astype(np.int64)),
        *(centre, axes, space.logged.astype(float), counter),
    ]
    arrays = {str(i): np.ascontiguousarray(x) for i, x in enumerate(fields) if np.ndim(x)}
    record = [arrays[str(i)].ctypes.data if np.ndim(x) else x for i, x in enumerate(fields)]

    def entry(name: str) -> Any:
        return SimpleNamespace(address=ctypes.cast(getattr(_driver(), name), ctypes.c_void_p).value)

    try:
        from nutpie.compile_pymc import CompiledPyMCModel

        return CompiledPyMCModel(
            dims={},
            compiled_logp_func=entry("density"),
            compiled_expand_func=entry("record"),
            initial_point_func=start,
            shared_data=arrays,  # which keeps them alive
            user_data=np.array(record, dtype=np.uint64),
            n_expanded=size,
            shape_info=(["x"], [slice(0, size)], [(size,)]),
            logp_func=None,
            expand_func=None,
            _n_dim=size,
            _shapes={"x": (size,)},
            _coords={},
            **{name: {} for name in CompiledPyMCModel.__annotations__ if name == "shared_var_keys"},
        )
    except (
        ImportError,
        AttributeError,
        TypeError,
    ):  # this class is not part of nutpie's promised interface
        return None
