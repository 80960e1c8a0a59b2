// The terms of one part, intervals among them.

#pragma once

#include "histories.h"

// For a part with no history, the rows must have been mapped.
static inline void add_at(Work& w, M active, V kind, V weight, V log_time, M row, V* jet) {
  if (w.part.first_step) add_stepped(w, active, kind, weight, log_time, row, jet);
  else if (w.part.last_repair) add_at_virtual_age(w, active, kind, weight, log_time, row, jet);
  else add_kernel(w, active, kind, weight, log_time, jet);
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
  if (!has_history(w.part)) map_rows(w, t.row);
  if (any(others)) add_at(w, others, t.kind, t.weight, t.log_time, t.row, jet);
  if (any(intervals)) add_intervals(w, intervals, t, jet);
}

// Whether some terms are all the kernel's own, under the same coordinates. The chain rule can then
// wait for their sum.
static bool are_alike(const Part& p, const double* terms, Int length) {
  bool alike = !has_history(p) && p.kernel->columns == 1;
  for (Int e = 0; e < p.entries; e++) alike &= p.column[e] == NONE;
  for (Int i = 0; i < length && alike; i++) alike = terms[i * COLUMNS + KIND] != INTERVAL;
  return alike;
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
