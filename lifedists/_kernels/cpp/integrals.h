// Sums over a part's clusters. The kernels have no third derivatives, which those of a mode's
// curvature would need, so the derivatives in the model's coordinates are differences. The exception
// is a gradient alone over small normal clusters, which a sampler needs at every step.

#pragma once

#include "clusters.h"

// Points near a first one, each with the root of its covariance.
class Neighbours {
  const Mixed& m;
  const Int size, width;
  Numbers table;

 public:
  Int count = 0;

  Neighbours(const Mixed& m, Int size, Int most)
      : m(m), size(size), width(size + m.entries * m.entries), table(most * width) {}

  // A step along up to two of the coordinates on which the part depends.
  void add(const double* point, double step = 0, Int i = NONE, Int j = NONE) {
    double* own = table + count++ * width;
    memcpy(own, point, size * sizeof(double));
    if (i != NONE) own[m.moving[i]] += step;
    if (j != NONE) own[m.moving[j]] += step;
    write_root(m, own, own + size);
  }

  // Add what `value` gives at each to `sums`, less what it gives at the first, which is returned.
  template <class Value> double visit(Cluster& cluster, double* start, double* sums, Value value) const {
    double first = 0;
    for (Int k = 0; k < count && isfinite(first); k++) {
      cluster.move_to(table + k * width, size, table + k * width + size);
      if (k) memcpy(cluster.mode, start, cluster.size * sizeof(double));
      const double own = value(k);
      if (k) sums[k] += own - first;
      else first = own, memcpy(start, cluster.mode, cluster.size * sizeof(double));
    }
    return first;
  }
};

// As `add_clusters`, to the first order and in one pass, where the effects are normal given the data.
static void add_normal_clusters(const Part& p, Int sample, Int begin, Int end, Int size, const double* point,
                                double* out) {
  const Mixed& m = *p.mixed;
  const Int in_root = m.entries * m.entries;
  const double sign = p.divides ? -1 : 1;
  double root[in_root], slopes[in_root + p.moving];
  memset(slopes, 0, sizeof slopes);
  write_root(m, point, root);

  Cluster cluster(p, size);
  cluster.move_to(point, size, root);
  long double value = 0;
  for (Int index = begin; index < end; index++) {
    cluster.choose(index, sample);
    if (!cluster.is_empty()) value += cluster.normal_integral(slopes);
  }

  out[0] += sign * (double) value;
  for (Int k = 0; k < p.moving; k++) out[1 + p.source[m.entries + k]] += sign * slopes[in_root + k];
  // A row of the root is proportional to its sd. A correlation takes its share from the later entries.
  for (Int e = 0; e < m.entries; e++) {
    const Int *source = m.spread_source + e * m.entries;
    const double *row = root + e * m.entries, *in_row = slopes + e * m.entries;
    double later = in_row[e] * row[e], left = row[e];
    for (Int f = e - 1; f >= 0; f--) {
      const double half = (source[f] == NONE ? m.spread_fixed[e * m.entries + f] : point[source[f]]) / 2;
      if (source[f] != NONE) out[1 + source[f]] += sign * (in_row[f] * left / cosh(half) - later * tanh(half)) / 2;
      later += in_row[f] * row[f], left *= cosh(half);
    }
    if (source[e] != NONE) out[1 + source[e]] += sign * later;
  }
}

// Add the log-likelihood of some of a sample's clusters to the jet `out`.
static void add_clusters(const Part& p, Int order, Int sample, Int begin, Int end, Int size,
                         const double* point, double* out) {
  if (begin == end) return;
  const Mixed& m = *p.mixed;
  if (order == 1 && m.normal && m.largest <= MOST_BY_QUADRATURE)
    return add_normal_clusters(p, sample, begin, end, size, point, out);
  const Int n = order ? m.moving_count : 0, most = 1 + 2 * n + (order > 1) * n * (n - 1);
  const double step = *m.step, sign = p.divides ? -1 : 1;
  Neighbours near(m, size, most);
  near.add(point);
  for (Int i = 0; i < n; i++) near.add(point, step, i), near.add(point, -step, i);
  for (Int i = 0; i < n && order > 1; i++)
    for (Int j = 0; j < i; j++) near.add(point, step, i, j), near.add(point, -step, i, j);

  Cluster cluster(p, size);
  Numbers start(m.largest), sums(most);
  memset(sums, 0, most * sizeof(double));
  long double value = 0;
  for (Int index = begin; index < end; index++) {
    cluster.choose(index, sample);
    if (!cluster.is_empty()) value += near.visit(cluster, start, sums, [&](Int) { return cluster.integral(); });
  }

  out[0] += sign * (double) value;
  const double *alone = sums + 1, *paired = alone + 2 * n;
  auto bend = [=](const double* pair) { return sign * (pair[0] + pair[1]) / (step * step); };
  for (Int i = 0; i < n; i++) {
    const Int a = m.moving[i];
    out[1 + a] += sign * (alone[2 * i] - alone[2 * i + 1]) / (2 * step);
    if (order < 2) continue;
    out[1 + size * (1 + a) + a] += bend(alone + 2 * i);
    for (Int j = 0; j < i; j++, paired += 2) {
      const double cross = (bend(paired) - bend(alone + 2 * i) - bend(alone + 2 * j)) / 2;
      out[1 + size * (1 + a) + m.moving[j]] += cross, out[1 + size * (1 + m.moving[j]) + a] += cross;
    }
  }
}

// Add the log-density of a part's terms and of its effects' scores to the jet `out`, of order 1,
// and write its slopes in the scores. Hamilton's method stays exact if a gradient is a little off.
extern "C" void add_at_scores(const Part* p, Int size, const double* point, const double* scores,
                              double* out, double* slopes) {
  const Mixed& m = *p->mixed;
  const double step = 3e-7;
  Neighbours near(m, size, 1 + m.moving_count);
  near.add(point);
  for (Int i = 0; i < m.moving_count; i++) near.add(point, step, i);

  Cluster cluster(*p, size);
  Numbers start(m.largest), sums(near.count);
  memset(sums, 0, near.count * sizeof(double));
  for (Int index = 0; index < m.clusters; index++) {
    const Int first = m.first_effect[index];
    cluster.choose(index, 0);
    out[0] += near.visit(cluster, start, sums, [&](Int k) { return cluster.at_scores(scores + first, k ? 0 : slopes + first); });
  }
  for (Int i = 0; i < m.moving_count; i++) out[1 + m.moving[i]] += sums[1 + i] / step;
}

// For the clusters from `begin` to `end`, at each point and each of its `sets` of scores: they
// become u, and `logs` gets each cluster's log-density there. If `logs` is null, they are instead
// directions in u, and become the slopes of those in the scores.
extern "C" void effects_at(const Part* p, Int begin, Int end, Int count, Int size, const double* points,
                           Int sets, double* scores, Int threads, double* logs) {
  const Mixed& m = *p->mixed;
  const Int width = m.first_effect[end] - m.first_effect[begin];
  const Int terms = m.first_term[m.first_cell[end]] - m.first_term[m.first_cell[begin]];
  share_out(count, 3 * (sets + 10) * (1 + terms), threads, [&](Int from, Int to) {
    Cluster cluster(*p, size);
    double root[m.entries * m.entries];
    for (Int b = from; b < to; b++) {
      write_root(m, points + b * size, root);
      cluster.move_to(points + b * size, size, root);
      for (Int index = begin; index < end; index++) {
        cluster.choose(index, 0);
        const bool is_found = isfinite(cluster.climb());
        const double log_determinant = is_found ? cluster.log_determinant() : NAN;
        double* own = scores + b * sets * width + m.first_effect[index] - m.first_effect[begin];
        for (Int set = 0; set < sets && !logs && is_found; set++) cluster.to_scores(own + set * width);
        for (Int set = 0; set < sets && logs; set += LANES) {
          auto score = [=](Int i) { return column(own + set * width + i, width, sets - set); };
          const V height = is_found ? cluster.height_at(score) : all(NAN);
          for (int k = 0; k < LANES && set + k < sets; k++) {
            logs[(b * sets + set + k) * (end - begin) + index - begin] = lane(height, k) - log_determinant;
            for (Int i = 0; i < cluster.size; i++) own[(set + k) * width + i] = is_found ? lane(cluster.at()[i], k) : NAN;
          }
        }
      }
    }
  });
}
