// The terms of one part, with a term in each lane: the map to the family's coordinates, steps of
// stress, and intervals.

#pragma once

#include "rows.h"

enum { LOGPDF, LOGCDF, LOGSF, INTERVAL };
enum { KIND, WEIGHT, LOG_TIME, WIDTH, ROW, COLUMNS };
enum { SMOOTH, DIFFERENCE, INTEGRAL };
enum { NONE = -1, EFFECT = -2 };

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
enum { TOTAL, TERM, OTHER, EXPOSURE, STEP, GROUP, NODE, JETS };

// A jet's derivatives are in the first `size` entries of the part's map, and reach the model's
// coordinates in scatter(). Only the upper triangle of its Hessian is filled.
struct Work {
  const Part& part;
  const Int order, size, width;
  Call call;
  Scratch scratch;
  V effect, *point, *family_point, *weights, *jets;
  bool prepared = false;

  Work(const Part& p, Int order, Int size, Int coordinates)
      : part(p), order(order), size(size), width(jet_width(size, order)), call(*p.kernel, order),
        scratch(coordinates + p.kernel->size + p.entries + JETS * width) {
    point = scratch.start, family_point = point + coordinates;
    weights = family_point + p.kernel->size, jets = weights + p.entries;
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
    w.family_point[p.parameter[e]] += source == NONE ? weight : weight * (source == EFFECT ? w.effect : w.point[source]);
    w.weights[e] = weight;
  }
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

// Cumulative exposure: a unit under steps of stress is one whose time is stretched by the ratio
// of its age to its exposure, the sum of each step's length over that step's own stretch.
static void add_stepped(Work& w, M active, V kind, V weight, V log_time, M row, V* jet) {
  const Part& p = w.part;
  const Int size = w.size;
  const V time = v_exp(log_time);
  const M last = each_index([&](int i) { return p.first_step[lane(row, i) + 1] - 1; });
  M step = each_index([&](int i) { return p.first_step[lane(row, i)]; });
  V *exposure = w.nothing(EXPOSURE), begun = all(0);
  for (M going = active; any(going);) {
    const V until = each_lane([&](int i) { return p.until[lane(step, i)]; });
    const M current = (step == last) | (log_time <= v_log(until) + 1e-14);
    V* own = w.jet(STEP);
    map_rows(w, step);
    own[0] = v_log((current ? time : until) - begun) - w.family_point[p.clock];
    for (Int e = 0; e < size && w.order > 0; e++) own[1 + e] = p.parameter[e] == p.clock ? -w.weights[e] : all(0);
    log_add(w, going, exposure, own);
    going &= !current;
    begun = going ? until : begun, step = going ? step + 1 : step;
  }
  // A density is in the current step's own time.
  const M is_dense = active & (kind == (double) LOGPDF);
  const V dense = is_dense ? weight : all(0), stretch = active ? log_time - exposure[0] : all(0);
  jet[0] += is_dense ? dense * (stretch - w.family_point[p.clock]) : all(0);
  w.family_point[p.clock] = stretch;
  for (Int e = 0; e < size && w.order > 0; e++) {
    if (p.parameter[e] != p.clock) continue;
    jet[1 + e] -= dense * (exposure[1 + e] + w.weights[e]);
    w.weights[e] = -exposure[1 + e];
  }
  add_kernel(w, active, kind, weight, log_time, jet);
  for (Int i = 1 + size; i < w.width && w.order > 1; i++)
    jet[i] -= (w.call.sum[1 + p.clock] + dense) * exposure[i];
}

// Without steps, the rows must have been mapped.
static inline void add_at(Work& w, M active, V kind, V weight, V log_time, M row, V* jet) {
  if (w.part.clock == NONE) add_kernel(w, active, kind, weight, log_time, jet);
  else add_stepped(w, active, kind, weight, log_time, row, jet);
}

// The jet of one kind of term, with weight 1, in the scratch jet `index`.
static inline V* one(Work& w, int index, M active, Int kind, V log_time, M row) {
  V* jet = w.jet(index);
  add_at(w, active, all(kind), all(1), log_time, row, jet);
  return jet;
}

// The integral of the density over intervals of any width.
static const V* integral(Work& w, M active, const Terms& t) {
  const Part& p = w.part;
  const V length = -v_expm1(-t.width), start = v_exp(-t.width), log_upper = t.log_time + t.width;
  V* sum = w.nothing(TERM);
  for (Int i = 0; i < p.wide_nodes; i++) {
    V* node = one(w, OTHER, active, LOGPDF, log_upper + v_log(start + length * p.wide[i]), t.row);
    node[0] += p.wide[i + p.wide_nodes];
    log_add(w, active, sum, node);
  }
  sum[0] += log_upper + v_log(length);
  return sum;
}

// The same over narrow ones.
static const V* narrow_integral(Work& w, M active, const Terms& t) {
  const Part& p = w.part;
  const V log_width = v_log(active ? t.width : all(1));
  V* sum = w.nothing(TERM);
  for (Int i = 1; i <= p.narrow_nodes; i++) {
    const V at = t.log_time + (active ? t.width : all(0)) * p.narrow[i];
    V* node = one(w, OTHER, active, LOGPDF, at, t.row);
    node[0] += at + log_width + p.narrow[i + p.narrow_nodes];
    log_add(w, active, sum, node);
  }
  return sum;
}

// The log-probability of an interval is a difference in either tail, or else an integral.
static void add_intervals(Work& w, M active, const Terms& t, V* jet) {
  const Part& p = w.part;
  auto add = [&](M lanes, const V* own) {
    for (Int i = 0; i < w.width; i++) jet[i] += lanes ? t.weight * own[i] : all(0);
  };
  if (p.rule == INTEGRAL) return add(active, integral(w, active, t));
  const V log_upper = t.log_time + (active ? t.width : all(0));
  const Int tails[] = {LOGSF, LOGCDF};
  for (Int tail : tails) {
    V* larger = one(w, TERM, active, tail, tail == LOGSF ? t.log_time : log_upper, t.row);
    V* smaller = one(w, OTHER, active, tail, tail == LOGSF ? log_upper : t.log_time, t.row);
    const bool is_last = tail == LOGCDF && p.rule == DIFFERENCE;
    const M wide = is_last ? active : active & !(smaller[0] - larger[0] > -p.narrow[0]);
    if (any(wide)) {
      log_subtract(w, wide, larger, smaller);
      add(wide, larger);
    }
    active &= !wide;
    if (!any(active)) return;
  }
  add(active, narrow_integral(w, active, t));
}

static inline void add_terms(Work& w, const Terms& t, V* jet) {
  const M intervals = t.active & (t.kind == (double) INTERVAL), others = t.active & !intervals;
  if (w.part.clock == NONE) map_rows(w, t.row);
  if (any(others)) add_at(w, others, t.kind, t.weight, t.log_time, t.row, jet);
  if (any(intervals)) add_intervals(w, intervals, t, jet);
}

// The value is returned, and the derivatives are added to the jet.
static long double add_table(Work& w, const double* table, Int length, V* jet) {
  long double value = 0;
  for (Int left = length; left > 0; left -= LANES, table += LANES * COLUMNS) {
    add_terms(w, terms_from(first_lanes(left), [=](Int c) { return column(table + c, COLUMNS, left); }), jet);
    if (ends_a_run(length, left)) {
      value += total(jet[0]);
      jet[0] = all(0);
    }
  }
  return value;
}
