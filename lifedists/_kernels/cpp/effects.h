// A group's terms with its normal effect integrated out, by adaptive Gauss–Hermite quadrature.

#pragma once

#include "terms.h"

static double log_spread(const Work& w) {
  return w.part.spread_source == NONE ? w.part.hermite[0] : lane(w.point[w.part.spread_source], 0);
}

// The likeliest effect of a group, and the width of that peak. `w` has the effect's entry alone.
static void find_effect(Work& w, const double* terms, Int length, double* mode, double* width) {
  const double precision = exp(-2 * log_spread(w));
  double best = -INFINITY, step = 0, reach = 1, curvature = precision;
  *mode = 0;
  for (int i = 0; i < 200; i++) {
    V* jet = w.jet(NODE);
    const double effect = *mode + step;
    w.effects[0] = all(effect);
    const double height = (double) add_table(w, terms, length, jet) - precision * effect * effect / 2;
    const double slope = plain_total(jet[1]), bend = plain_total(jet[2]);
    if (!(height >= best && isfinite(height + slope + bend))) {
      // Step back; or, if no effect has been possible yet, try further out on the other side.
      step = best > -INFINITY ? step / 2 : step > 0 ? -step : 0.25 - 2 * step;
      if (best > -INFINITY ? step * step * curvature < 1e-10 : step > 1e3) break;
      reach = 1;
      continue;
    }
    *mode = effect, best = height, curvature = precision + fmax(-bend, 0);
    const double newton = (slope - precision * *mode) / curvature;
    // Down the side of a double exponential, Newton's steps stay equally short.
    reach = step * newton > 0 && fabs(newton) * reach > 0.7 * fabs(step) ? 2 * reach : 1;
    step = reach * newton;
    if (newton * newton * curvature < 1e-6) {
      *mode += newton;
      break;
    }
  }
  *width = 1 / sqrt(curvature);
}

// The log of the sum over a jet's lanes of their exponentials. Its derivatives are added to `to`.
static double join_lanes(const Work& w, V* jet, V* to) {
  double top = -INFINITY;
  for (int i = 0; i < LANES; i++) top = fmax(top, lane(jet[0], i));
  if (!isfinite(top)) return top;
  const M counts = jet[0] - top > -700;
  const V heights = counts ? v_exp(counts ? jet[0] - top : all(0)) : all(0);
  const double sum = plain_total(heights);
  const V share = heights / sum;
  for (Int e = 1; e <= w.size && w.order > 0; e++) {
    const V own = counts ? share * jet[e] : all(0);
    to[e] += own, jet[e] -= plain_total(own);
  }
  for (Int e = 0; e < w.size && w.order > 1; e++)
    for (Int f = e, at = 1 + w.size * (1 + e) + e; f < w.size; f++, at++)
      to[at] += counts ? share * (jet[at] + jet[1 + e] * jet[1 + f]) : all(0);
  return top + log(sum);
}

static double log_sum_exp(const V* logs, Int count) {
  V tops = all(-INFINITY), sum = all(0);
  for (Int i = 0; i < count; i++) tops = logs[i] > tops ? logs[i] : tops;
  double top = -INFINITY;
  for (int i = 0; i < LANES; i++) top = fmax(top, lane(tops, i));
  if (!isfinite(top)) return top;
  for (Int i = 0; i < count; i++)
    if (const M counts = logs[i] - top > -50; any(counts)) sum += counts ? v_exp(counts ? logs[i] - top : all(0)) : all(0);
  return top + log(plain_total(sum));
}

// Each term in turn, with a value of the effect in each lane.
static void add_at_nodes(Work& w, const double* terms, Int length, V* jet) {
  const Part& p = w.part;
  bool alike = !has_history(p) && p.kernel->columns == 1;  // if so, the chain rule can wait for the sum
  for (Int e = 0; e < p.entries; e++) alike &= p.column[e] == NONE;
  for (Int i = 0; i < length; i++) alike &= terms[i * COLUMNS + KIND] != INTERVAL;
  if (alike) {
    map_rows(w, all_index(0));
    prepare(w);
    w.call.clear();
  }
  for (const double* term = terms; term < terms + length * COLUMNS; term += COLUMNS) {
    if (term[WEIGHT] == 0) continue;
    w.call.columns[0] = all(term[LOG_TIME]);
    if (alike) w.call.add_kind((Int) term[KIND], EVERY, all(term[WEIGHT]));
    else add_terms(w, terms_from(EVERY, [=](Int c) { return all(term[c]); }), jet);
  }
  if (alike) chain(w, jet);
}

// In the derivatives, entry 0 stands for the log of the effect's spread.
static double add_group(Work& w, Work& finder, const double* terms, Int length, V* jet) {
  const Part& p = w.part;
  const double log_sd = log_spread(w);
  const Int nodes = p.hermite_nodes;
  if (log_sd < -100) {
    V* own = w.jet(NODE);
    w.effects[0] = all(0);
    const double value = (double) add_table(w, terms, length, own);
    for (Int i = 2; i < w.width; i++) jet[i] += i > w.size && i <= 2 * w.size ? all(0) : own[i];
    return value;
  }
  double mode, width;
  find_effect(finder, terms, length, &mode, &width);
  const double constant = log(width) - log_sd, per_sd = exp(-log_sd);
  V* sum = w.nothing(GROUP);
  // With no derivatives to blend, the nodes' logs can wait to be summed about the greatest.
  Scratch logs(w.order ? 0 : nodes / LANES + 1);
  for (Int at = 0; at < nodes; at += LANES) {
    V* node = w.jet(NODE);
    w.effects[0] = mode + width * column(p.hermite + 1 + at, 1, nodes - at);
    add_at_nodes(w, terms, length, node);
    const V square = w.effects[0] * per_sd * (w.effects[0] * per_sd);
    node[0] += constant - square / 2 + column(p.hermite + 1 + nodes + at, 1, nodes - at);
    if (w.order > 0) node[1] = square - 1;
    for (Int f = 0; f < w.size && w.order > 1; f++) node[1 + w.size + f] = f ? all(0) : -2 * square;
    const M counts = first_lanes(nodes - at) & (node[0] == node[0]);
    if (w.order) log_add(w, counts, sum, node);
    else logs.start[at / LANES] = counts ? node[0] : all(-INFINITY);
  }
  if (!w.order) return log_sum_exp(logs.start, (nodes + LANES - 1) / LANES);
  return join_lanes(w, sum, jet);
}
