// A part whose design is mostly one value in each column, as a factor with many levels makes it.
//
// Its own map has an entry for each of the family's coordinates, which this file sets lane by lane.
// So a term's jet is in those few coordinates, and reaches only the model's that its row has.

#pragma once

#include "terms.h"

// Add the entries from `begin` to `end`, at a point, to the family's coordinates.
static inline void add_entries(const Sparse& s, Int begin, Int end, const double* point, double* family_point) {
  for (Int e = begin; e < end; e++)
    family_point[s.parameter[e]] += s.weight[e] * (s.source[e] == NONE ? 1 : point[s.source[e]]);
}

// Add the derivatives that those entries have among themselves. `jet` is in `k` family coordinates.
static inline void chain_entries(const Sparse& s, Int begin, Int end, Int order, Int k, const double* jet,
                                 Int size, double* out) {
  for (Int e = begin; e < end; e++) {
    if (s.source[e] == NONE) continue;
    out[1 + s.source[e]] += s.weight[e] * jet[1 + s.parameter[e]];
    if (order < 2) continue;
    double* row = out + 1 + size * (1 + s.source[e]);
    const double* curvatures = jet + 1 + k * (1 + s.parameter[e]);
    for (Int f = begin; f < end; f++)
      if (s.source[f] != NONE) row[s.source[f]] += s.weight[e] * s.weight[f] * curvatures[s.parameter[f]];
  }
}

// One lane of a jet, with both triangles of its Hessian.
static inline void read_lane(const Work& w, const V* jet, int i, double* out) {
  const Int k = w.size;
  for (Int j = 0; j <= (w.order > 0) * k; j++) out[j] = lane(jet[j], i);
  for (Int e = 0; e < k && w.order > 1; e++)
    for (Int f = e; f < k; f++) out[1 + k * (1 + e) + f] = out[1 + k * (1 + f) + e] = lane(jet[1 + k * (1 + e) + f], i);
}

// Add the sum of a table's terms at one point to the jet `out`.
static void add_sparse(Work& w, const double* table, Int length, Int size, const double* point, double* out) {
  const Sparse& s = *w.part.sparse;
  const Int k = w.size, order = w.order, common = s.first[0];
  // `cross` has the second derivatives in a family's coordinate and in the rows' own entries.
  const Int crosses = (order > 1) * k * size;
  double* const memory = (double*) calloc(crosses + 2 * w.width + (1 + LANES) * k, sizeof(double));
  if (!memory) abort();
  double *const cross = memory, *const sum = cross + crosses, *const own = sum + w.width;
  double *const shared = own + w.width, *const of_lanes = shared + k;
  add_entries(s, 0, common, point, shared);

  long double value = 0;
  for (Int left = length; left > 0; left -= LANES, table += LANES * COLUMNS) {
    const Terms t = terms_from(first_lanes(left), [=](Int c) { return column(table + c, COLUMNS, left); });
    for (int i = 0; i < LANES; i++) {
      const Int row = lane(t.row, i);
      for (Int j = 0; j < k; j++) of_lanes[i * k + j] = shared[j];
      add_entries(s, s.first[row], s.first[row + 1], point, of_lanes + i * k);
    }
    for (Int j = 0; j < k; j++) w.effects[j] = column(of_lanes + j, k, LANES);
    V* jet = w.jet(TOTAL);
    add_terms(w, t, jet);
    value += total(jet[0]);
    for (int i = 0; i < LANES && i < left && order > 0; i++) {
      const Int begin = s.first[lane(t.row, i)], end = s.first[lane(t.row, i) + 1];
      read_lane(w, jet, i, own);
      for (Int j = 1; j < w.width; j++) sum[j] += own[j];
      chain_entries(s, begin, end, order, k, own, size, out);
      for (Int e = begin; e < end && order > 1; e++)
        for (Int j = 0; j < k && s.source[e] != NONE; j++)
          cross[j * size + s.source[e]] += s.weight[e] * own[1 + k * (1 + j) + s.parameter[e]];
    }
  }

  out[0] += (double) value;
  if (order > 0) chain_entries(s, 0, common, order, k, sum, size, out);
  for (Int e = 0; e < common && order > 1; e++) {
    for (Int to = 0; to < size && s.source[e] != NONE; to++) {
      const double entry = s.weight[e] * cross[s.parameter[e] * size + to];
      out[1 + size * (1 + s.source[e]) + to] += entry;
      out[1 + size * (1 + to) + s.source[e]] += entry;
    }
  }
  free(memory);
}
