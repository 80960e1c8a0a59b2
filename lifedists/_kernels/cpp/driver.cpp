// The compiled half of the package. Nothing in this folder knows a family or a prior: their
// formulas and derivatives come from the kernels that PyTensor wrote. in_numpy.py does the same
// sums for a machine with no compiler; structs.py declares Part, Posterior and the other structs
// that Python fills, and its declarations are compiled ahead of this file.

#include "averages.h"
#include "flood.h"
#include "lattice.h"
#include "search.h"
#include "walk.h"

extern "C" Int lanes() { return LANES; }
