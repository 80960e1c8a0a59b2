// A model's whole log posterior, on top of the sums in the headers. Nothing in this folder knows a
// family or a prior: their formulas and derivatives come from the kernels that PyTensor wrote.
// in_numpy.py does the same sums for a machine with no compiler; driver.py fills the structs.

#include "approach.h"
#include "mixed.h"
#include "parts.h"

// A factor of the prior that is averaged over the rows of its constants.
struct Mixture {
  const Kernel* kernel;
  const double* rows;
  Int length;
};

// The log posterior of x, where the continuous coordinates are centre + axes x.
struct Posterior {
  const Part* parts;
  Int part_count, size, cells;
  const double* grid;
  const Int* continuous;
  const Kernel* prior;
  const double* constants;
  Int constants_length;
  const Mixture* mixtures;
  Int mixture_count;
  const Kernel* transform;  // its first term is the log Jacobian, and each other a changed coordinate
  const double* table;
  Int table_width;
  const Int* changed;
  Int changed_count;
  const Int* involved;
  Int involved_count;
  const double *centre, *axes;
  Int* draws;
};

static void one_row(const Kernel* kernel, const double* point, const double* row, double* out) {
  Call(*kernel, 1).by_point(1, point, 1, &row, out);
}

// The value and the gradient in one cell of the prior's grid, before the transform.
static void in_cell(const Posterior& p, const double* z, Int cell, double* jet) {
  const Int width = 1 + p.involved_count, terms = p.changed_count ? 1 + p.changed_count : 0;
  double point[p.size], involved[width], changes[terms * width + 1], pulls[terms + 1];
  memcpy(point, z, 8 * p.size);
  for (Int i = 0; i < p.involved_count; i++) involved[i] = z[p.involved[i]];
  for (Int j = 0; j < terms; j++) {
    one_row(p.transform, involved, p.table + j * p.table_width, changes + j * width);
    if (j) point[p.changed[j - 1]] = changes[j * width];
  }
  one_row(p.prior, point, p.constants + cell * p.constants_length, jet);
  for (const Mixture* m = p.mixtures; m < p.mixtures + p.mixture_count; m++) {
    Call call(*m->kernel, 1);
    add_mixed(call, point, m->rows, m->length, jet);
  }
  sum_parts(p.parts, p.part_count, 1, 1, p.size, point, 0, 1, jet);
  if (terms) jet[0] += changes[0];
  pulls[0] = 1;
  for (Int j = 1; j < terms; j++) pulls[j] = jet[1 + p.changed[j - 1]], jet[1 + p.changed[j - 1]] = 0;
  for (Int j = 0; j < terms; j++)
    for (Int i = 0; i < p.involved_count; i++)
      jet[1 + p.involved[i]] += pulls[j] * changes[j * width + 1 + i];
}

// The sum becomes log(exp(sum) + exp(cell)), with its gradient.
static void add_cell(Int size, double* sum, const double* cell) {
  const double gap = cell[0] - sum[0], smaller = exp(-fabs(gap));
  if (cell[0] == -INFINITY || gap < -700) return;
  if (gap > 700) return (void) memcpy(sum, cell, 8 * (1 + size));
  for (Int j = 1; j <= size; j++) sum[j] += (gap > 0 ? 1 : smaller) / (1 + smaller) * (cell[j] - sum[j]);
  sum[0] = (gap > 0 ? cell[0] : sum[0]) + log1p(smaller);
}

// This has the form that nutpie calls, for which a positive result is a divergence.
extern "C" int log_posterior(uint64_t size, const double* x, double* gradient, double* value,
                             const Posterior* p) {
  double z[p->size], sum[1 + p->size], jet[1 + p->size];
  for (Int cell = 0; cell < p->cells; cell++) {
    memcpy(z, p->grid + cell * p->size, 8 * p->size);
    for (uint64_t i = 0; i < size; i++) {
      double& coordinate = z[p->continuous[i]] = p->centre[i];
      for (uint64_t j = 0; j < size; j++) coordinate += p->axes[i * size + j] * x[j];
    }
    in_cell(*p, z, cell, cell ? jet : sum);
    if (cell) add_cell(p->size, sum, jet);
  }
  double check = *value = sum[0];
  for (uint64_t j = 0; j < size; j++) {
    gradient[j] = 0;
    for (uint64_t i = 0; i < size; i++) gradient[j] += sum[1 + p->continuous[i]] * p->axes[i * size + j];
    check += gradient[j];
  }
  return isfinite(check) ? 0 : 4;
}

extern "C" int record_draw(uint64_t size, uint64_t, const double* x, double* out, const Posterior* p) {
  memcpy(out, x, 8 * size);
  __atomic_add_fetch(p->draws, 1, __ATOMIC_RELAXED);
  return 0;
}

extern "C" Int lanes() { return LANES; }
