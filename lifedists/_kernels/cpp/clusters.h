// Several normal effects on each term. A cluster's are found together, as standard normals u:
// their mode, and the Cholesky factor L of the curvature there. Then u = mode + L^-T scores, where
// the scores are nearly standard normal given the data. clusters.py has the layout.

#pragma once

#include "effects.h"

enum { MOST_BY_QUADRATURE = 3 };

// Working space for plain numbers.
struct Numbers {
  double* start;
  Numbers(Int count) : start((double*) malloc((count + 1) * sizeof(double))) {
    if (!start) abort();
  }
  ~Numbers() { free(start); }
  operator double*() const { return start; }
};

// The Cholesky factor of the covariance of one term's effects.
static void write_root(const Mixed& m, const double* point, double* root) {
  const Int d = m.entries;
  auto coordinate = [&](Int at) { return m.spread_source[at] == NONE ? m.spread_fixed[at] : point[m.spread_source[at]]; };
  for (Int e = 0; e < d; e++) {
    double left = exp(coordinate(e * d + e));
    for (Int f = 0; f < e; f++) {
      const double half = coordinate(e * d + f) / 2;
      root[e * d + f] = left * tanh(half);
      left /= cosh(half);
    }
    root[e * d + e] = left;
  }
}

// One cluster at a time. Its effects are numbered from 0.
class Cluster {
  const Part& p;
  const Mixed& m;
  Work finder, summer, sloper;
  Numbers gradient, step, previous, last, curvature, lower;
  Scratch in_lanes;
  const double *single, *root;
  Int index, first;

  // A row of the lower triangle is stored from its first entry that may not be 0.
  Int from(Int i) const { return m.envelope[first + i] - first; }
  double* row(double* matrix, Int i) const { return matrix + m.row_start[first + i] - m.row_start[first] - from(i); }
  Int stored() const { return m.row_start[first + size] - m.row_start[first]; }

  template <class Visit> void each_cell(Visit visit) const {
    for (Int cell = m.first_cell[index]; cell < m.first_cell[index + 1]; cell++)
      if (const Int at = m.first_term[cell], length = m.first_term[cell + 1] - at; length)
        visit(m.effects + cell * m.entries, single + at * COLUMNS, length);
  }

  // The log-density of the terms and of u, whose gradient and curvature are kept.
  double expand(const double* u) {
    const Int d = m.entries;
    long double height = 0;
    memset(curvature, 0, stored() * sizeof(double));
    for (Int i = 0; i < size; i++) height -= u[i] * u[i] / 2, gradient[i] = -u[i], row(curvature, i)[i] = 1;
    each_cell([&](const Int* own, const double* terms, Int length) {
      for (Int e = 0; e < d; e++) {
        double effect = 0;
        for (Int f = 0; f <= e; f++) effect += root[e * d + f] * u[own[f] - first];
        finder.effects[e] = all(effect);
      }
      V* jet = finder.jet(NODE);
      height += add_table(finder, terms, length, jet);
      double slopes[d], bends[d * d];
      for (Int e = 0; e < d; e++) {
        slopes[e] = plain_total(jet[1 + e]);
        for (Int f = e; f < d; f++) bends[e * d + f] = bends[f * d + e] = plain_total(jet[1 + d * (1 + e) + f]);
      }
      for (Int f = 0; f < d; f++) {
        const Int i = own[f] - first;
        double along[d];  // the bends, in the direction of this u
        for (Int e = 0; e < d; e++) {
          along[e] = 0;
          for (Int k = f; k < d; k++) along[e] += bends[e * d + k] * root[k * d + f];
          if (e >= f) gradient[i] += root[e * d + f] * slopes[e];
        }
        for (Int g = 0; g < d; g++)
          for (Int e = g; e < d && own[g] <= own[f]; e++) row(curvature, i)[own[g] - first] -= root[e * d + g] * along[e];
      }
    });
    return (double) height;
  }

  // False unless the curvature is a peak's, once its diagonal has been raised by a share.
  bool factor(double damping) {
    for (Int i = 0; i < size; i++) {
      double* own = row(lower, i);
      for (Int j = from(i); j <= i; j++) {
        const double* other = row(lower, j);
        double rest = row(curvature, i)[j];
        if (j == i) rest += damping * (1 + fabs(rest));
        for (Int k = from(i) > from(j) ? from(i) : from(j); k < j; k++) rest -= own[k] * other[k];
        if (j == i && !(rest > 0)) return false;
        own[j] = j == i ? sqrt(rest) : rest / other[j];
      }
    }
    return true;
  }

 public:
  Int size;
  Numbers mode;

  Cluster(const Part& p, Int coordinates)
      : p(p), m(*p.mixed), finder(p, 2, m.entries, coordinates), summer(p, 0, 0, coordinates),
        sloper(p, 1, m.entries + p.moving, coordinates),
        gradient(m.largest), step(m.largest), previous(m.largest), last(m.largest), curvature(m.most_stored),
        lower(m.most_stored), in_lanes(m.largest), mode(m.largest) {}

  // Turn to a cluster of one sample. The search for its mode will start from 0.
  void choose(Int cluster, Int sample) {
    index = cluster, first = m.first_effect[cluster], size = m.first_effect[cluster + 1] - first;
    single = p.single + sample * p.single_stride;
    memset(mode, 0, size * sizeof(double));
  }

  bool is_empty() const { return m.first_term[m.first_cell[index]] == m.first_term[m.first_cell[index + 1]]; }

  void move_to(const double* point, Int coordinates, const double* own_root) {
    finder.move_to(point, coordinates), summer.move_to(point, coordinates);
    if (m.normal) sloper.move_to(point, coordinates);
    root = own_root;
  }

  // x becomes L^-1 x.
  void to_scores(double* x) const {
    for (Int i = 0; i < size; i++) {
      const double* own = row(lower, i);
      for (Int k = from(i); k < i; k++) x[i] -= own[k] * x[k];
      x[i] /= own[i];
    }
  }

  // x becomes L^-T x.
  template <class T> void from_scores(T* x) const {
    for (Int i = size - 1; i >= 0; i--) {
      const double* own = row(lower, i);
      x[i] /= own[i];
      for (Int k = from(i); k < i; k++) x[k] -= own[k] * x[i];
    }
  }

  double log_determinant() const {
    double sum = 0;
    for (Int i = 0; i < size; i++) sum += log(row(lower, i)[i]);
    return sum;
  }

  // Newton's method, to the last digit since the result is differenced. It returns the height of
  // the mode, or NaN if there is none.
  double climb() {
    double best = -INFINITY, gain = INFINITY, reach = 1;
    for (int round = 0; round < 300; round++) {
      const double height = expand(mode);
      double check = height;
      for (Int i = 0; i < size; i++) check += gradient[i] + row(curvature, i)[i];
      if (!(isfinite(check) && height >= best - 1e-10 * (1 + fabs(best)))) {
        if (!round) return height == -INFINITY ? height : NAN;
        for (Int i = 0; i < size; i++) mode[i] = (mode[i] + last[i]) / 2;
        reach = 1;
        continue;
      }
      double damping = 0;
      while (!factor(damping))
        if ((damping = 4 * damping + 0.01) > 1e12) return NAN;
      memcpy(step, gradient, size * sizeof(double));
      to_scores(step);
      const bool was_close = gain < 1e-11;
      gain = 0;
      for (Int i = 0; i < size; i++) gain += step[i] * step[i];
      from_scores(step.start);
      // Far from a normal's mode, the height and the gain would cancel each other's digits.
      if (!damping && (was_close || gain < (m.normal ? 1e3 : 1e-22))) {
        for (Int i = 0; i < size; i++) mode[i] += step[i];
        return height + gain / 2;
      }
      // Down the side of a double exponential, Newton's steps stay equally short.
      double along = 0, before = 0;
      for (Int i = 0; i < size && round; i++) along += step[i] * previous[i], before += previous[i] * previous[i];
      reach = gain > 10 && along > 0.7 * before && round ? 2 * reach : 1;
      for (Int i = 0; i < size; i++) last[i] = mode[i], previous[i] = step[i], mode[i] += reach * step[i];
      best = height;
    }
    return NAN;
  }

  // With other scores in each lane, which `score(i)` gives: the height there. Its u stays in `at()`.
  template <class Score> V height_at(Score score) {
    const Int d = m.entries;
    V *u = in_lanes.start, *jet = summer.jet(NODE);
    for (Int i = 0; i < size; i++) u[i] = score(i);
    from_scores(u);
    for (Int i = 0; i < size; i++) u[i] += mode[i], jet[0] -= u[i] * u[i] / 2;
    each_cell([&](const Int* own, const double* terms, Int length) {
      for (Int e = 0; e < d; e++) {
        summer.effects[e] = all(0);
        for (Int f = 0; f <= e; f++) summer.effects[e] += root[e * d + f] * u[own[f] - first];
      }
      add_at_nodes(summer, terms, length, jet);
    });
    return jet[0] == jet[0] ? jet[0] : all(-INFINITY);
  }

  const V* at() const { return in_lanes.start; }

  // The log-likelihood with the effects integrated out.
  double integral() {
    const double peak = climb();
    if (!isfinite(peak)) return peak;
    if (m.normal || size > MOST_BY_QUADRATURE) return peak - log_determinant();
    // A rule has the scores of each node, and then its log weight.
    const double* rule = m.rules + m.rule_start[size - 1];
    const Int width = size + 1, nodes = (m.rule_start[size] - m.rule_start[size - 1]) / width;
    V sum = all(0);
    for (Int left = nodes; left > 0; left -= LANES, rule += LANES * width) {
      const V height = height_at([=](Int i) { return column(rule + i, width, left); });
      const V share = height - peak + column(rule + size, width, left);
      const M counts = first_lanes(left) & (share > -700);
      sum += counts ? v_exp(counts ? share : all(0)) : all(0);
    }
    return peak + log(plain_total(sum)) - log_determinant();
  }

  // The same where u is normal given the data, with its slopes, which are added to `to`. They are the
  // means of the terms' slopes. Those are quadratic in the scores, so two nodes on each axis are exact.
  double normal_integral(double* to) {
    const double peak = climb();
    if (!isfinite(peak)) return peak;
    const Int count = m.entries * m.entries + p.moving, nodes = 2 * size;
    const double reach = sqrt((double) size);
    V slopes[count];
    for (Int done = 0; done < nodes; done += LANES) {
      write_slopes(slopes, [&](Int i) {
        return each_lane([&](int k) { return (done + k) / 2 != i ? 0.0 : (done + k) % 2 ? reach : -reach; });
      });
      for (Int k = 0; k < count; k++) to[k] += plain_total(first_lanes(nodes - done) ? slopes[k] : all(0)) / nodes;
    }
    return peak - log_determinant();
  }

  // The log-density of the terms and of some scores. Its gradient in those goes to any `slopes`.
  double at_scores(const double* scores, double* slopes) {
    if (const double peak = climb(); !isfinite(peak)) return peak;
    memcpy(step, scores, size * sizeof(double));
    from_scores(step.start);
    for (Int i = 0; i < size; i++) step[i] += mode[i];
    if (!slopes) return height_of(step) - log_determinant();
    const double height = expand(step);
    memcpy(slopes, gradient, size * sizeof(double));
    to_scores(slopes);
    return height - log_determinant();
  }

 private:
  // With other scores in each lane: the terms' slopes at that u, in the root's entries and then the map's.
  template <class Score> void write_slopes(V* slopes, Score score) {
    const Int d = m.entries;
    V* u = in_lanes.start;
    for (Int k = 0; k < d * d + p.moving; k++) slopes[k] = all(0);
    for (Int i = 0; i < size; i++) u[i] = score(i);
    from_scores(u);
    for (Int i = 0; i < size; i++) u[i] += mode[i];
    each_cell([&](const Int* own, const double* terms, Int length) {
      for (Int e = 0; e < d; e++) {
        sloper.effects[e] = all(0);
        for (Int f = 0; f <= e; f++) sloper.effects[e] += root[e * d + f] * u[own[f] - first];
      }
      V* jet = sloper.jet(NODE);
      add_at_nodes(sloper, terms, length, jet);
      for (Int e = 0; e < d; e++)
        for (Int f = 0; f <= e; f++) slopes[e * d + f] += jet[1 + e] * u[own[f] - first];
      for (Int k = 0; k < p.moving; k++) slopes[d * d + k] += jet[1 + d + k];
    });
  }

  // At one u, with a term in each lane.
  double height_of(const double* u) {
    const Int d = m.entries;
    long double height = 0;
    for (Int i = 0; i < size; i++) height -= u[i] * u[i] / 2;
    each_cell([&](const Int* own, const double* terms, Int length) {
      for (Int e = 0; e < d; e++) {
        double effect = 0;
        for (Int f = 0; f <= e; f++) effect += root[e * d + f] * u[own[f] - first];
        summer.effects[e] = all(effect);
      }
      height += add_table(summer, terms, length, summer.jet(NODE));
    });
    return (double) height;
  }
};
