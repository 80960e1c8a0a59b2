// The terms of units with a history: covariates that change in steps, or imperfect repairs.

#pragma once

#include "work.h"

static inline bool has_history(const Part& p) { return p.first_step || p.last_repair; }

// Cumulative exposure: a unit under steps of stress is one whose time is stretched by the ratio
// of its age to its exposure, the sum of each step's length over that step's own stretch.
// This adds a term under one `step`, given the jet of the log exposure at the term's time.
static void add_exposed(Work& w, M active, V kind, V weight, V log_time, M step, const V* exposure, V* jet) {
  const Part& p = w.part;
  const Int size = w.size;
  map_rows(w, step);
  if (p.clock == NONE) return add_kernel(w, active, kind, weight, log_time, jet);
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

// Add some time under a step to the jet of the log exposure.
static void expose(Work& w, M active, V length, M step, V* exposure) {
  const Part& p = w.part;
  V* own = w.jet(STEP);
  map_rows(w, step);
  own[0] = v_log(length) - w.family_point[p.clock];
  for (Int e = 0; e < w.size && w.order > 0; e++) own[1 + e] = p.parameter[e] == p.clock ? -w.weights[e] : all(0);
  log_add(w, active, exposure, own);
}

// Where the steps differ in more than their pace, log R is the sum of each one's own change in it.
static void add_stepped(Work& w, M active, V kind, V weight, V log_time, M row, V* jet) {
  const Part& p = w.part;
  const V time = v_exp(log_time), survival = all(LOGSF);
  const M last = each_index([&](int i) { return p.first_step[lane(row, i) + 1] - 1; });
  const M is_dense = kind == (double) LOGPDF;
  M step = each_index([&](int i) { return p.first_step[lane(row, i)]; });
  V *exposure = w.nothing(EXPOSURE), *sum = p.watched ? w.jet(HISTORY) : 0, begun = all(0);
  for (M going = active; any(going);) {
    const V until = each_lane([&](int i) { return p.until[lane(step, i)]; }), log_until = v_log(until);
    const M current = (step == last) | (log_time <= log_until + 1e-14);
    const M watched = going & (each_lane([&](int i) { return sum ? p.watched[lane(step, i)] : 0.0; }) > 0);
    if (const M later = watched & (begun > 0); any(later))
      add_exposed(w, later, survival, all(-1), v_log(later ? begun : all(1)), step, exposure, sum);
    if (p.clock != NONE) expose(w, going, (current ? time : until) - begun, step, exposure);
    if (any(watched)) {
      const V own = (current & is_dense) ? kind : survival;
      add_exposed(w, watched, own, all(1), current ? log_time : log_until, step, exposure, sum);
    }
    if (sum) sum[0] = (going & current & is_dense & !watched) ? all(-INFINITY) : sum[0];
    going &= !current;
    begun = going ? until : begun, step = going ? step + 1 : step;
  }
  if (!sum) return add_exposed(w, active, kind, weight, log_time, step, exposure, jet);
  const M has_failed = active & (kind == (double) LOGCDF);
  V* failed = w.jet(FAILED);
  if (any(has_failed)) log_subtract(w, has_failed, failed, sum);
  for (Int i = 0; i < w.width; i++) jet[i] += active ? weight * (has_failed ? failed[i] : sum[i]) : all(0);
}

// The virtual age just after a repair, with its first two derivatives in the share q that is kept.
struct Age {
  double value, slope, bend;
};

// Under Kijima's second model, each earlier stretch of service has been multiplied by q once more.
static Age age_after(const Part& p, Int repair, double q) {
  if (repair == NONE) return {0, 0, 0};
  if (!p.compounds) return {q * p.repair_time[repair], p.repair_time[repair], 0};
  Age age = {0, 0, 0}, power = {q, 1, 0};
  for (; repair != NONE; repair = p.last_repair[repair]) {
    const Int before = p.last_repair[repair];
    const double service = p.repair_time[repair] - (before == NONE ? 0 : p.repair_time[before]);
    age = {age.value + service * power.value, age.slope + service * power.slope, age.bend + service * power.bend};
    power = {power.value * q, power.slope * q + power.value, power.bend * q + 2 * power.slope};
    if (power.bend * p.repair_time[repair] < 1e-17 * age.value) break;
  }
  return age;
}

// At the repair itself it is exactly 0.
static inline double service_since(const Part& p, Int repair, double log_time) {
  const double log_ratio = log_time - p.log_repair_time[repair];
  return fabs(log_ratio) > 1e-14 ? p.repair_time[repair] * expm1(log_ratio) : 0;
}

// The family is read at the virtual age. Its share `kept` has no part in the formulas, and acts
// only through that age; and to be a little older is to have each time scale a little shorter.
static void add_at_virtual_age(Work& w, M active, V kind, V weight, V log_time, M row, V* jet) {
  const Part& p = w.part;
  map_rows(w, row);
  const V q = 1 / (1 + v_exp(-w.family_point[p.kept])), q_slope = q * (1 - q);
  Age after[LANES];
  double service[LANES];
  for (int i = 0; i < LANES; i++) {
    const Int repair = p.last_repair[lane(row, i)];
    after[i] = age_after(p, repair, lane(q, i));
    service[i] = repair == NONE ? exp(lane(log_time, i)) : service_since(p, repair, lane(log_time, i));
  }
  const V age = each_lane([&](int i) { return after[i].value + service[i]; });
  const M is_unborn = active & (age <= 0);
  jet[0] += (is_unborn & (kind != (double) LOGSF)) ? weight * all(-INFINITY) : all(0);
  active &= !is_unborn;
  const V safe = active ? age : all(1);
  prepare(w);
  w.call.clear();
  w.call.columns[0] = v_log(safe);
  w.call.add(active, kind, weight);

  if (w.order > 0) {
    // The derivatives of the log age in the coordinate of q.
    const V slope = each_lane([&](int i) { return after[i].slope; }) / safe;
    const V bend = each_lane([&](int i) { return after[i].bend; }) / safe;
    const V first = active ? slope * q_slope : all(0);
    const V second = active ? bend * q_slope * q_slope + first * (1 - 2 * q) - first * first : all(0);
    V* sum = w.call.sum;
    V in_log_age = (active & (kind == (double) LOGPDF)) ? -weight : all(0), twice = all(0);
    for (Int c = 0; c < p.scale_count; c++) in_log_age -= sum[1 + p.scales[c]];
    sum[1 + p.kept] = in_log_age * first;
    for (Int i = 0; i < p.kernel->size && w.order > 1; i++) {
      if (i == p.kept) continue;
      V mixed = all(0);
      for (Int c = 0; c < p.scale_count; c++) mixed -= sum[w.call.pair(i, p.scales[c])];
      sum[w.call.pair(i, p.kept)] = mixed * first;
      for (Int c = 0; c < p.scale_count; c++) twice -= i == p.scales[c] ? mixed : all(0);
    }
    if (w.order > 1) sum[w.call.pair(p.kept, p.kept)] = twice * first * first + in_log_age * second;
  }
  chain(w, jet);
}
