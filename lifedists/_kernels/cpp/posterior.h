// A model's whole log posterior: its parts, its prior and the transform to the whole line.

#pragma once

#include "mixed.h"
#include "parts.h"

static void add_scores(const Scores& s, Int order, Int size, const double* point, Int sample, double* jet) {
  for (Int i = 0; i < s.count; i++) {
    const double* row = s.matrix + i * s.width;
    double score = s.offset[i];
    for (Int j = 0; j < s.width; j++) score += row[j] * point[s.indices[j]];
    const double precision = s.precisions[sample * s.count + i], pull = precision * score;
    jet[0] -= pull * score / 2;
    for (Int j = 0; j < s.width && order > 0; j++) jet[1 + s.indices[j]] -= pull * row[j];
    for (Int j = 0; j < s.width && order > 1; j++)
      for (Int k = 0; k < s.width; k++) jet[1 + size * (1 + s.indices[j]) + s.indices[k]] -= precision * row[j] * row[k];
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

// Add the factors of the prior that are not in its kernel to the jet at a point.
static void add_rest_of_prior(const Posterior& p, Int order, const double* point, Int sample, double* jet) {
  for (const Mixture* m = p.mixtures; m < p.mixtures + p.mixture_count; m++) {
    Call call(*m->kernel, order);
    add_mixed(call, point, m->rows, m->length, jet);
  }
  add_scores(*p.coefficients, order, p.size, point, sample, jet);
}

// The chain rule takes a jet's Hessian back to z. `changes` has the transform's jets, of this `width`.
static void pull_back_hessian(const Posterior& p, const double* changes, Int width, double* jet) {
  const Int size = p.size, used = p.involved_count;
  double *hessian = jet + 1 + size, of_changed[p.changed_count + 1];
  auto pull_back = [&](double* line, Int stride) {
    for (Int j = 0; j < p.changed_count; j++) of_changed[j] = line[p.changed[j] * stride], line[p.changed[j] * stride] = 0;
    for (Int j = 0; j < p.changed_count; j++)
      for (Int i = 0; i < used; i++) line[p.involved[i] * stride] += of_changed[j] * changes[(1 + j) * width + 1 + i];
  };
  for (Int row = 0; row < size; row++) pull_back(hessian + row * size, 1);
  for (Int column = 0; column < size; column++) pull_back(hessian + column, size);
  // Each change's curvature, times the density's slope.
  for (Int j = 0; j <= p.changed_count; j++) {
    const double slope = j ? jet[1 + p.changed[j - 1]] : 1, *curvature = changes + j * width + 1 + used;
    for (Int i = 0; i < used; i++)
      for (Int k = 0; k < used; k++) hessian[p.involved[i] * size + p.involved[k]] += slope * curvature[i * used + k];
  }
}

// The jet of the log posterior at z at one grid point. If, at order 1, there are `scores` for
// the effects of its last parts, it is their density too, whose slopes go to `score_slopes`.
// Any `powers` are those of the prior and of the Jacobian.
static void at_grid_point(const Posterior& p, Int order, const double* z, Int grid_point,
                          double* jet, const double* scores = 0, double* score_slopes = 0,
                          const double* powers = 0) {
  const Int sample = grid_point / p.grid_size;

  // The transform gives a jet for the log Jacobian, and then one for each changed coordinate.
  const Int terms = p.changed_count ? 1 + p.changed_count : 0;
  const Int width = jet_width(p.involved_count, order);
  double point[p.size], involved[1 + p.involved_count], changes[terms * width + 1];
  memcpy(point, z, sizeof point);
  for (Int i = 0; i < p.involved_count; i++) involved[i] = z[p.involved[i]];
  for (Int j = 0; j < terms; j++) {
    const double* row = p.table + (sample * terms + j) * p.table_width;
    one_row(p.transform, order, involved, row, changes + j * width);
    if (j > 0) point[p.changed[j - 1]] = changes[j * width];
  }

  one_row(p.prior, order, point, p.constants + grid_point * p.constants_length, jet);
  add_rest_of_prior(p, order, point, sample, jet);
  for (Int i = 0; powers && i < jet_width(p.size, order); i++) jet[i] *= powers[0];
  for (Int i = 0; powers && terms && i < width; i++) changes[i] *= powers[1];
  const Int integrated = p.part_count - (scores ? p.sampled_parts : 0);
  sum_parts(p.parts, integrated, order, 1, p.size, point, &sample, 1, jet);
  for (const Part* part = p.parts + integrated; part < p.parts + p.part_count; part++) {
    add_at_scores(part, p.size, point, scores, jet, score_slopes);
    const Int used = part->mixed->first_effect[part->mixed->clusters];
    scores += used, score_slopes += used;
  }
  if (terms) jet[0] += changes[0];
  if (order == 0) return;
  if (order > 1 && terms) pull_back_hessian(p, changes, width, jet);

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

// The same to the second order, in the `size` continuous coordinates x alone.
static void continuous_jet(const Posterior& p, Int size, const double* x, Int grid_point, const double* powers,
                           double* out) {
  double z[p.size], jet[jet_width(p.size, 2)];
  memcpy(z, p.grid + grid_point % p.grid_size * p.size, sizeof z);
  for (Int i = 0; i < size; i++) z[p.continuous[i]] = x[i];
  at_grid_point(p, 2, z, grid_point, jet, 0, 0, powers);
  *out++ = jet[0];
  for (Int i = 0; i < size; i++) *out++ = jet[1 + p.continuous[i]];
  for (Int i = 0; i < size; i++)
    for (Int j = 0; j < size; j++) *out++ = jet[1 + p.size * (1 + p.continuous[i]) + p.continuous[j]];
}

// The points of many z of one sample, with a z in each lane. Any `logs` gain the log Jacobian.
static void points_at(const Posterior& p, Int count, const double* z, const Int* grid_points, double* points,
                      double* logs) {
  memcpy(points, z, 8 * count * p.size);
  if (!p.changed_count || !count) return;
  const Int terms = 1 + p.changed_count, sample = grid_points[0] / p.grid_size;
  const double* table = p.table + sample * terms * p.table_width;
  Call call(*p.transform, 0);
  for (Int b = 0; b < count; b += LANES) {
    for (Int i = 0; i < p.involved_count; i++) call.point[i] = column(z + b * p.size + p.involved[i], p.size, count - b);
    call.formulas.prepare(EVERY, call.point, call.kept);
    for (Int j = !logs; j < terms; j++) {
      for (Int c = 0; c < call.kernel.columns; c++) call.columns[c] = all(table[j * p.table_width + 2 + c]);
      call.evaluate(j, EVERY);
      for (int i = 0; i < LANES && b + i < count; i++) {
        if (j) points[(b + i) * p.size + p.changed[j - 1]] = lane(call.term[0], i);
        else logs[b + i] += lane(call.term[0], i);
      }
    }
  }
}

// Those points, and the log posterior at each.
static void values_at(const Posterior& p, Int count, const double* z, const Int* grid_points, Int threads,
                      double* points, double* logs) {
  if (!count) return;
  const Int sample = grid_points[0] / p.grid_size;
  Scratch scratch(2 * count / LANES + 1);
  double* log_jacobians = (double*) scratch.start;
  Int* samples = (Int*) (log_jacobians + count);
  for (Int b = 0; b < count; b++) log_jacobians[b] = 0, samples[b] = sample;
  points_at(p, count, z, grid_points, points, log_jacobians);
  sum_rows(p.prior, 0, count, points, 1, p.constants, p.constants_length, grid_points, 1, logs);
  for (Int b = 0; b < count; b++) add_rest_of_prior(p, 0, points + b * p.size, sample, logs + b);
  sum_parts(p.parts, p.part_count, 0, count, p.size, points, samples, threads, logs);
  for (Int b = 0; b < count; b++) logs[b] += log_jacobians[b];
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
