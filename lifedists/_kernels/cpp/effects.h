// A group's terms with its normal effect integrated out, by adaptive Gauss–Hermite quadrature.

#pragma once

#include "terms.h"

static const double LEAST_LOG_SPREAD = -100;

static double log_spread(const Work& w) {
  return w.part.spread_source == NONE ? w.part.hermite[0] : lane(w.point[w.part.spread_source], 0);
}

// In each lane, the likeliest effect, the width of that peak and about its height.
struct Peak {
  V mode = all(0), width, height = all(-INFINITY);

  // `at(effect)` gives the jet of the terms' sum in the effect, whose normal has this precision.
  template <class At> Peak(V precision, At at) {
    V step = all(0), reach = all(1), curvature = precision;
    M going = EVERY;
    for (int i = 0; i < 200 && any(going); i++) {
      const V effect = mode + step, *jet = at(effect), there = jet[0] - precision * effect * effect / 2;
      const M rises = going & (there >= height) & (v_fabs(there + jet[1] + jet[2]) < (double) INFINITY);
      // Otherwise step back; or, if no effect has been possible yet, try further out on the other side.
      const M has_begun = height > -INFINITY;
      const V back = has_begun ? step / 2 : step > 0 ? -step : 0.25 - 2 * step;
      const M gives_up = (has_begun & (back * back * curvature < 1e-10)) | (!has_begun & (back > 1e3));

      mode = rises ? effect : mode, height = rises ? there : height;
      curvature = rises ? precision + (jet[2] < 0 ? -jet[2] : all(0)) : curvature;
      const V newton = (jet[1] - precision * mode) / curvature;
      // Down the side of a double exponential, Newton's steps stay equally short.
      reach = rises & (step * newton > 0) & (v_fabs(newton) * reach > 0.7 * v_fabs(step)) ? 2 * reach : all(1);
      const M has_arrived = rises & (newton * newton * curvature < 1e-6);
      mode += has_arrived ? newton : all(0);
      going &= !has_arrived & (rises | !gives_up);
      step = going ? rises ? reach * newton : back : all(0);
    }
    width = 1 / v_sqrt(curvature);
  }
};

// That of a group. `w` has the effect's entry alone.
static void find_effect(Work& w, const double* terms, Int length, double* mode, double* width) {
  const Peak peak(all(exp(-2 * log_spread(w))), [&](V effect) {
    V* jet = w.jet(NODE);
    w.effects[0] = effect;
    jet[0] = all((double) add_table(w, terms, length, jet));
    jet[1] = all(plain_total(jet[1])), jet[2] = all(plain_total(jet[2]));
    return jet;
  });
  *mode = lane(peak.mode, 0), *width = lane(peak.width, 0);
}

// Those of up to LANES groups, whose terms begin at `first`. Small groups each take a lane.
static void find_effects(Work& w, const double* terms, const Int* first, Int count, double* modes, double* widths) {
  if (log_spread(w) < LEAST_LOG_SPREAD) return;  // `add_group` will take the effects for 0
  Int longest = 0;
  for (Int i = 0; i < count; i++) longest = first[i + 1] - first[i] > longest ? first[i + 1] - first[i] : longest;
  if (longest > 2 * count || !longest) {
    for (Int i = 0; i < count; i++) find_effect(w, terms + first[i] * COLUMNS, first[i + 1] - first[i], modes + i, widths + i);
    return;
  }
  Terms each[2 * LANES];
  for (Int t = 0; t < longest; t++) {
    const M row = each_index([=](int i) { return i < count && first[i] + t < first[i + 1] ? first[i] + t : (Int) NONE; });
    auto read = [=](Int c) { return each_lane([=](int i) { return terms[(lane(row, i) == NONE ? first[0] : lane(row, i)) * COLUMNS + c]; }); };
    each[t] = terms_from(row >= 0, read);
  }
  const bool alike = are_alike(w.part, terms + first[0] * COLUMNS, first[count] - first[0]);
  const Peak peak(all(exp(-2 * log_spread(w))), [&](V effect) {
    V* jet = w.jet(NODE);
    w.effects[0] = effect;
    if (alike) map_rows(w, all_index(0)), prepare(w), w.call.clear();
    for (const Terms* t = each; t < each + longest; t++) {
      if (alike) w.call.columns[0] = t->log_time, w.call.add(t->active, t->kind, t->weight);
      else add_terms(w, *t, jet);
    }
    if (alike) chain(w, jet);
    return jet;
  });
  store(peak.mode, count, modes), store(peak.width, count, widths);
}

// The log of the sum of the exponentials of some jets, over all their lanes. Its derivatives are
// added to `to`. A lane that is too small to count adds nothing, even to those.
static double join_nodes(const Work& w, V* jets, Int count, V* to) {
  V *const end = jets + count * w.width, tops = all(-INFINITY), heights = all(0);
  for (const V* jet = jets; jet < end; jet += w.width) tops = jet[0] > tops ? jet[0] : tops;
  double top = -INFINITY;
  for (int i = 0; i < LANES; i++) top = lane(tops, i) > top ? lane(tops, i) : top;
  if (!isfinite(top)) return top;
  for (V* jet = jets; jet < end; jet += w.width) {
    const M counts = jet[0] - top > (w.order ? -700.0 : -50.0);
    heights += jet[0] = any(counts) ? counts ? v_exp(counts ? jet[0] - top : all(0)) : all(0) : all(0);
  }
  const double sum = plain_total(heights), per_sum = 1 / sum;
  double slopes[1 + w.size];
  for (Int e = 1; e <= w.size && w.order > 0; e++) {
    V own = all(0);
    for (const V* jet = jets; jet < end; jet += w.width) own += jet[0] > 0 ? jet[0] * jet[e] : all(0);
    to[e] += own * per_sum, slopes[e] = plain_total(own) * per_sum;
  }
  for (const V* jet = jets; jet < end && w.order > 1; jet += w.width) {
    for (Int e = 1; e <= w.size; e++) {
      for (Int f = e, at = w.size * e + e; f <= w.size; f++, at++) {
        const V spread = (jet[e] - slopes[e]) * (jet[f] - slopes[f]);
        to[at] += jet[0] > 0 ? jet[0] * per_sum * (jet[at] + spread) : all(0);
      }
    }
  }
  return top + log(sum);
}

// Each term in turn, with a value of the effect in each lane.
static void add_at_nodes(Work& w, const double* terms, Int length, V* jet) {
  const double* const end = terms + length * COLUMNS;
  if (!are_alike(w.part, terms, length)) {
    for (const double* term = terms; term < end; term += COLUMNS)
      if (term[WEIGHT]) add_terms(w, terms_from(EVERY, [=](Int c) { return all(term[c]); }), jet);
    return;
  }
  Call& call = w.call;
  map_rows(w, all_index(0));
  prepare(w);
  call.clear();
  for (const double* term = terms; term < end;) {
    const double kind = term[KIND];
    double weights[BATCH];
    Int taken = 0;
    for (; term < end && taken < BATCH && term[KIND] == kind; term += COLUMNS)
      if (term[WEIGHT]) call.columns[taken] = all(term[LOG_TIME]), weights[taken++] = term[WEIGHT];
    call.evaluate((Int) kind, EVERY, taken);
    for (Int j = 0; j < call.distinct; j++) {
      V sum = call.sum[j];
      for (Int i = 0; i < taken; i++) sum += weights[i] * call.term[i * call.distinct + j];
      call.sum[j] = sum;
    }
  }
  chain(w, jet);
}

// In the derivatives, entry 0 stands for the log of the effect's spread.
static double add_group(Work& w, const double* terms, Int length, double mode, double width, V* jet) {
  const Part& p = w.part;
  const double log_sd = log_spread(w);
  const Int nodes = p.hermite_nodes;
  if (log_sd < LEAST_LOG_SPREAD) {
    V* own = w.jet(NODE);
    w.effects[0] = all(0);
    const double value = (double) add_table(w, terms, length, own);
    for (Int i = 2; i < w.width; i++) jet[i] += i > w.size && i <= 2 * w.size ? all(0) : own[i];
    return value;
  }
  const double constant = log(width) - log_sd, per_sd = exp(-log_sd);
  const Int count = (nodes + LANES - 1) / LANES;
  Scratch jets(count * w.width);
  for (Int at = 0; at < nodes; at += LANES) {
    V* node = jets.start + at / LANES * w.width;
    for (Int i = 0; i < w.width; i++) node[i] = all(0);
    w.effects[0] = mode + width * load(p.hermite + 1 + at, nodes - at);
    add_at_nodes(w, terms, length, node);
    const V square = w.effects[0] * per_sd * (w.effects[0] * per_sd);
    node[0] += constant - square / 2 + load(p.hermite + 1 + nodes + at, nodes - at);
    if (w.order > 0) node[1] = square - 1;
    for (Int f = 0; f < w.size && w.order > 1; f++) node[1 + w.size + f] = f ? all(0) : -2 * square;
    node[0] = first_lanes(nodes - at) ? node[0] : all(-INFINITY);
  }
  return join_nodes(w, jets.start, count, jet);
}

// Whether each sample of a part is one unit in a group of its own, as in a forecast for a new batch.
static bool has_lone_units(const Part& p) {
  const bool is_plain = !has_history(p) && p.kernel->columns == 1 && !p.divides && !p.summed_length;
  return is_plain && p.groups == 1 && p.single_length == 1 && p.spread_source != NONE;
}

// The value of `add_group` for such units, one in each lane. The works have their points.
static V lone_units(Work& w, Work& finder, Int kind, V log_time, M row) {
  const Part& p = w.part;
  const V log_sd = w.point[p.spread_source], per_sd = v_exp(-log_sd);
  const Peak peak(per_sd * per_sd, [&](V effect) {
    V* jet = finder.jet(NODE);
    finder.effects[0] = effect;
    map_rows(finder, row);
    add_kernel(finder, EVERY, all(kind), all(1), log_time, jet);
    return jet;
  });
  w.effects[0] = all(0);
  map_rows(w, row);

  // A probability is at most 1. So a node is left out if its weight alone is e^40 times less than
  // the central node's whole term. The map's first entry adds the effect to its parameter.
  const Int nodes = p.hermite_nodes, size = p.kernel->size, apart = size + w.call.formulas.kept;
  const double *scores = p.hermite + 1, *log_weights = scores + nodes;
  const V least = kind == LOGPDF ? all(-INFINITY) : peak.height + (log_weights[nodes / 2] - 40);
  Scratch scratch(nodes + BATCH * apart);
  V *const logs = scratch.start, *const points = logs + nodes, top = all(-INFINITY), sum = all(0);
  for (Int i = 0; i < BATCH; i++) w.call.columns[i] = log_time;
  Int used = 0;
  for (Int node = 0, taken = 0; node < nodes; node++) {
    const V effect = peak.mode + peak.width * scores[node], score = effect * per_sd;
    const V log_weight = log_weights[node] - score * score / 2;
    if (const M counts = log_weight > least; any(counts)) {
      V* at = points + apart * taken;
      for (Int j = 0; j < size; j++) at[j] = j == p.parameter[0] ? w.family_point[j] + effect : w.family_point[j];
      w.call.formulas.prepare(EVERY, at, at + size);
      logs[used + taken++] = counts ? log_weight : all(-INFINITY);
    }
    if (taken < BATCH && node < nodes - 1) continue;
    w.call.formulas.term(kind, EVERY, {points, points + size, w.call.columns, taken, apart}, w.call.term);
    for (Int i = 0; i < taken; i++, used++) logs[used] += w.call.term[i], top = logs[used] > top ? logs[used] : top;
    taken = 0;
  }
  for (Int i = 0; i < used; i++)
    if (const M counts = logs[i] - top > -50; any(counts)) sum += counts ? v_exp(counts ? logs[i] - top : all(0)) : all(0);
  return v_fabs(top) < (double) INFINITY ? top + v_log(sum * peak.width) - log_sd : top;
}
