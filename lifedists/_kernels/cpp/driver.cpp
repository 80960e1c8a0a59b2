// The compiled half of the package. Nothing in this folder knows a family or a prior: their
// formulas and derivatives come from the kernels that PyTensor wrote. in_numpy.py does the same
// sums for a machine with no compiler; driver.py fills the structs.

#include "approach.h"
#include "walk.h"

extern "C" Int lanes() { return LANES; }
