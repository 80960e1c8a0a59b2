// The work on one part, with a term in each lane: the map to the family's coordinates, and jets.

#pragma once

#include "rows.h"

enum { LOGPDF, LOGCDF, LOGSF, INTERVAL };
enum { KIND, WEIGHT, LOG_TIME, WIDTH, ROW, COLUMNS };
enum { SMOOTH, DIFFERENCE, INTEGRAL };
enum { NONE = -1, EFFECT = -2 };  // as sources; further effects count down from the first

struct Terms {
  M active;
  V kind, weight, log_time, width;
  M row;
};

// From the columns of a table, as `read` puts them in lanes.
template <class Read> static inline Terms terms_from(M active, Read read) {
  const V weight = read(WEIGHT), row = read(ROW);
  return {active & (weight != 0), read(KIND), weight, read(LOG_TIME), read(WIDTH),
          each_index([=](int i) { return (Int) lane(row, i); })};
}

// Which of the scratch jets each function may use.
enum { TOTAL, TERM, OTHER, EXPOSURE, STEP, HISTORY, FAILED, NODE, JETS };

// A jet's derivatives are in the first `size` entries of the part's map, and reach the model's
// coordinates in scatter(). Only the upper triangle of its Hessian is filled.
struct Work {
  const Part& part;
  const Int order, size, width;
  Call call;
  Scratch scratch;
  V *effects, *point, *family_point, *weights, *jets;
  bool prepared = false;

  Work(const Part& p, Int order, Int size, Int coordinates)
      : part(p), order(order), size(size), width(jet_width(size, order)), call(*p.kernel, order),
        scratch(coordinates + p.kernel->size + 2 * p.entries + JETS * width) {
    point = scratch.start, family_point = point + coordinates;
    weights = family_point + p.kernel->size, effects = weights + p.entries, jets = effects + p.entries;
  }

  V* jet(int index) const {
    for (Int i = 0; i < width; i++) jets[index * width + i] = all(0);
    return jets + index * width;
  }

  // The start of a sum of exponentials.
  V* nothing(int index) const {
    V* empty = jet(index);
    empty[0] = all(-INFINITY);
    return empty;
  }

  void move_to(const double* to, Int coordinates) {
    for (Int j = 0; j < coordinates; j++) point[j] = all(to[j]);
  }
};

// The family's coordinates for some rows of the design.
static inline void map_rows(Work& w, M row) {
  const Part& p = w.part;
  for (Int i = 0; i < p.kernel->size; i++) w.family_point[i] = all(0);
  for (Int e = 0; e < p.entries; e++) {
    const Int source = p.source[e], at = p.column[e];
    V weight = all(p.factor[e]);
    if (at != NONE) weight *= each_lane([&](int i) { return p.design[lane(row, i) * p.design_columns + at]; });
    w.family_point[p.parameter[e]] += source == NONE ? weight : weight * (source <= EFFECT ? w.effects[EFFECT - source] : w.point[source]);
    w.weights[e] = weight;
  }
  // A kernel with further columns takes the design's last.
  for (Int c = 1; c < p.kernel->columns; c++)
    w.call.columns[c] = each_lane([&](int i) { return p.design[(lane(row, i) + 1) * p.design_columns + c - p.kernel->columns]; });
}

// Hand the kernel those coordinates, unless it has them already.
static inline void prepare(Work& w) {
  M moved = all_index(0);
  for (Int i = 0; i < w.part.kernel->size; i++) {
    moved |= w.family_point[i] != w.call.point[i];
    w.call.point[i] = w.family_point[i];
  }
  if (!w.prepared || any(moved)) w.call.formulas.prepare(EVERY, w.call.point, w.call.kept);
  w.prepared = true;
}

// Add the kernel's sums to a jet, by the chain rule.
static inline void chain(const Work& w, V* jet) {
  const Int size = w.size, *parameter = w.part.parameter;
  const V* sum = w.call.sum;
  jet[0] += sum[0];
  for (Int e = 0; e < size && w.order > 0; e++) jet[1 + e] += w.weights[e] * sum[1 + parameter[e]];
  for (Int e = 0; e < size && w.order > 1; e++) {
    V* to = jet + 1 + size * (1 + e);
    for (Int f = e; f < size; f++) to[f] += w.weights[e] * w.weights[f] * sum[w.call.pair(parameter[e], parameter[f])];
  }
}

static inline void add_kernel(Work& w, M active, V kind, V weight, V log_time, V* jet) {
  prepare(w);
  w.call.clear();
  w.call.columns[0] = log_time;
  w.call.add(active, kind, weight);
  chain(w, jet);
}

// The derivatives of log(exp(a) ± exp(b)), where b has this signed share of the result.
static void blend(const Work& w, M active, V* a, const V* b, V share) {
  const Int size = w.size;
  for (Int e = 0; e < size && w.order > 1; e++) {
    const V spread = share * (1 - share) * (b[1 + e] - a[1 + e]);
    for (Int f = e, at = 1 + size * (1 + e) + e; f < size; f++, at++)
      a[at] += active ? share * (b[at] - a[at]) + spread * (b[1 + f] - a[1 + f]) : all(0);
  }
  for (Int e = 1; e <= size && w.order > 0; e++) a[e] += active ? share * (b[e] - a[e]) : all(0);
}

// a becomes log(exp(a) + exp(b)). What is too small to count adds nothing, even to derivatives.
static void log_add(const Work& w, M active, V* a, const V* b) {
  const V gap = b[0] - a[0];
  const M counts = active & !((b[0] == -INFINITY) | (gap < -700));
  const M alone = counts & (gap > 700), mixed = counts & !alone;
  if (any(mixed)) {
    const V smaller = v_exp(mixed ? -v_fabs(gap) : all(0));
    blend(w, mixed, a, b, (gap > 0 ? all(1) : smaller) / (1 + smaller));
    a[0] = mixed ? (gap > 0 ? b[0] : a[0]) + v_log1p(smaller) : a[0];
  }
  if (any(alone))
    for (Int i = 0; i < w.width; i++) a[i] = alone ? b[i] : a[i];
}

// a becomes log(exp(a) - exp(b)).
static void log_subtract(const Work& w, M active, V* a, const V* b) {
  const V gap = b[0] - a[0];
  const M counts = active & (gap > -700);
  const V odds = 1 / v_expm1(counts ? -gap : all(1));
  blend(w, counts, a, b, -odds);
  a[0] -= counts ? v_log1p(odds) : all(0);
}
