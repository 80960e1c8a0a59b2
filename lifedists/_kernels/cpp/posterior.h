// A model's whole log posterior: its parts, its prior and the transform to the whole line.

#pragma once

#include "mixed.h"
#include "parts.h"

static void add_scores(const Scores& s, Int order, const double* point, Int sample, double* jet) {
  for (Int i = 0; i < s.count; i++) {
    const double* row = s.matrix + i * s.width;
    double score = s.offset[i];
    for (Int j = 0; j < s.width; j++) score += row[j] * point[s.indices[j]];
    const double pull = s.precisions[sample * s.count + i] * score;
    jet[0] -= pull * score / 2;
    for (Int j = 0; j < order * s.width; j++) jet[1 + s.indices[j]] -= pull * row[j];
  }
}

static void one_row(const Kernel* kernel, Int order, const double* point, const double* row, double* out) {
  Call(*kernel, order).by_point(1, point, 1, &row, out);
}

// The coordinates, before the transform, for a point of the prior's grid and the first `used` of x.
static void place(const Posterior& p, Int size, Int used, const double* x, Int grid_point,
                  double* z) {
  const Int first = grid_point / p.grid_size * size;
  memcpy(z, p.grid + grid_point % p.grid_size * p.size, 8 * p.size);
  for (Int i = 0; i < size; i++) {
    double& coordinate = z[p.continuous[i]] = p.centre[first + i];
    for (Int j = 0; j < used; j++) coordinate += p.axes[(first + i) * size + j] * x[j];
  }
}

// The jet of the prior's log-density at a point, for one of its grid points.
static void write_prior(const Posterior& p, Int order, const double* point, Int grid_point,
                        double* jet) {
  one_row(p.prior, order, point, p.constants + grid_point * p.constants_length, jet);
  for (const Mixture* m = p.mixtures; m < p.mixtures + p.mixture_count; m++) {
    Call call(*m->kernel, order);
    add_mixed(call, point, m->rows, m->length, jet);
  }
  add_scores(*p.coefficients, order, point, grid_point / p.grid_size, jet);
}

// The log posterior at z at one grid point and, at order 1, its gradient. If there are `scores` for
// the effects of its last parts, it is their density too, whose slopes go to `score_slopes`.
static void at_grid_point(const Posterior& p, Int order, const double* z, Int grid_point,
                          double* jet, const double* scores = 0, double* score_slopes = 0) {
  const Int sample = grid_point / p.grid_size;

  // The transform gives a jet for the log Jacobian, and then one for each changed coordinate.
  const Int terms = p.changed_count ? 1 + p.changed_count : 0;
  const Int width = 1 + order * p.involved_count;
  double point[p.size], involved[1 + p.involved_count], changes[terms * width + 1];
  memcpy(point, z, sizeof point);
  for (Int i = 0; i < p.involved_count; i++) involved[i] = z[p.involved[i]];
  for (Int j = 0; j < terms; j++) {
    const double* row = p.table + (sample * terms + j) * p.table_width;
    one_row(p.transform, order, involved, row, changes + j * width);
    if (j > 0) point[p.changed[j - 1]] = changes[j * width];
  }

  write_prior(p, order, point, grid_point, jet);
  const Int integrated = p.part_count - (scores ? p.sampled_parts : 0);
  sum_parts(p.parts, integrated, order, 1, p.size, point, &sample, 1, jet);
  for (const Part* part = p.parts + integrated; part < p.parts + p.part_count; part++) {
    add_at_scores(part, p.size, point, scores, jet, score_slopes);
    const Int used = part->mixed->first_effect[part->mixed->clusters];
    scores += used, score_slopes += used;
  }
  if (terms) jet[0] += changes[0];
  if (order == 0) return;

  // The chain rule takes the slopes in the changed coordinates back to z.
  double* gradient = jet + 1;
  double slopes[terms + 1];
  slopes[0] = 1;
  for (Int j = 1; j < terms; j++) {
    slopes[j] = gradient[p.changed[j - 1]];
    gradient[p.changed[j - 1]] = 0;
  }
  for (Int j = 0; j < terms; j++)
    for (Int i = 0; i < p.involved_count; i++)
      gradient[p.involved[i]] += slopes[j] * changes[j * width + 1 + i];
}

// The sum becomes log(exp(sum) + exp(term)), with its gradient.
static void add_exp(Int size, double* sum, const double* term) {
  const double gap = term[0] - sum[0];
  if (term[0] == -INFINITY || gap < -700) return;
  if (gap > 700) {
    memcpy(sum, term, sizeof(double) * (1 + size));
    return;
  }
  const double ratio = exp(-fabs(gap));  // of the smaller to the larger
  const double share = (gap > 0 ? 1 : ratio) / (1 + ratio);  // the term's, in the new sum
  for (Int j = 1; j <= size; j++) sum[j] += share * (term[j] - sum[j]);
  sum[0] = (gap > 0 ? term[0] : sum[0]) + log1p(ratio);
}

// This has the form that nutpie calls, for which a positive result is a divergence. Any scores come
// last in x; a prior with a grid has none.
extern "C" int log_posterior(uint64_t length, const double* x, double* gradient, double* value,
                             const Posterior* p) {
  const uint64_t size = length - p->score_count;
  double z[p->size], sum[1 + p->size], jet[1 + p->size];
  for (Int grid_point = 0; grid_point < p->grid_size; grid_point++) {
    place(*p, size, size, x, grid_point, z);
    at_grid_point(*p, 1, z, grid_point, grid_point ? jet : sum, x + size, gradient + size);
    if (grid_point) add_exp(p->size, sum, jet);
  }
  double check = *value = sum[0];
  for (uint64_t j = 0; j < size; j++) {
    gradient[j] = 0;
    for (uint64_t i = 0; i < size; i++) gradient[j] += sum[1 + p->continuous[i]] * p->axes[i * size + j];
    check += gradient[j];
  }
  for (uint64_t j = size; j < length && isfinite(check); j++) check += gradient[j];
  return isfinite(check) ? 0 : 4;
}

extern "C" int record_draw(uint64_t size, uint64_t, const double* x, double* out, const Posterior* p) {
  memcpy(out, x, 8 * size);
  __atomic_add_fetch(p->draws, 1, __ATOMIC_RELAXED);
  return 0;
}
