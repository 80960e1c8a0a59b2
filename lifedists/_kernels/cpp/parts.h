// The log-likelihood of a model's parts.

#pragma once

#include "integrals.h"
#include "sparse.h"

// Add a jet in the entries to one in the model's coordinates. `read` takes each out of its lanes.
template <class Read>
static void scatter(const Work& w, Read read, double value, const V* jet, Int size, double* out) {
  const Part& p = w.part;
  out[0] += value;
  for (Int e = 0; e < w.size && w.order > 0; e++) {
    const Int to = p.source[e] == EFFECT ? p.spread_source : p.source[e];
    if (to == NONE) continue;
    out[1 + to] += read(jet[1 + e]);
    for (Int f = e; f < w.size && w.order > 1; f++) {
      const double entry = read(jet[1 + w.size * (1 + e) + f]);
      out[1 + size * (1 + to) + (f > e ? p.source[f] : to)] += entry;
      if (f > e) out[1 + size * (1 + p.source[f]) + to] += entry;
    }
  }
}

// A large part is summed in pieces of about this many terms, whatever the number of threads.
enum { PIECE = 16384 };

static Int cost_of(const Part& p) {
  return 2 + p.summed_length + 3 * p.single_length * (p.mixed ? p.mixed->nodes : p.groups ? p.hermite_nodes : 1);
}

// One of several nearly equal pieces of the indices below `whole`.
struct Piece {
  Int begin, end;
  Piece(Int whole, Int piece, Int pieces)
      : begin(pieces > 1 ? whole * piece / pieces : 0),
        end(pieces > 1 ? whole * (piece + 1) / pieces : whole) {}
  Int length() const { return end - begin; }
};

// Add one piece of a part's terms, for one sample at one point, to the jet `out`.
static void add_piece(Work& w, Work& finder, Int sample, Int piece, Int pieces, Int size,
                      const double* point, double* out) {
  const Part& p = w.part;
  if (p.mixed) {
    const Piece clusters(p.mixed->clusters, piece, pieces);
    return add_clusters(p, w.order, sample, clusters.begin, clusters.end, size, point, out);
  }
  const double* single = p.single + sample * p.single_stride;
  if (const Piece rows(p.single_length, piece, pieces); p.sparse)
    return add_sparse(w, single + rows.begin * COLUMNS, rows.length(), size, point, out);
  long double value = 0;
  V* jet = w.jet(TOTAL);
  w.move_to(point, size);
  if (const Piece rows(p.summed_length, piece, pieces); rows.length()) {
    map_rows(w, all_index(0));
    prepare(w);
    value += w.call.add_rows(p.summed + sample * p.summed_stride + 3 * rows.begin, rows.length());
    chain(w, jet);
  }
  if (!p.groups) {
    const Piece rows(p.single_length, piece, pieces);
    if (rows.length()) value += add_table(w, single + rows.begin * COLUMNS, rows.length(), jet);
  } else {
    const Piece groups(p.groups, piece, pieces);
    finder.move_to(point, size);
    for (Int group = groups.begin; group < groups.end; group += LANES) {
      const Int *first = p.first_term + group, count = groups.end - group < LANES ? groups.end - group : LANES;
      double modes[LANES] = {}, widths[LANES] = {};
      find_effects(finder, single, first, count, modes, widths);
      for (Int i = 0; i < count; i++)
        if (const Int length = first[i + 1] - first[i])
          value += add_group(w, single + first[i] * COLUMNS, length, modes[i], widths[i], jet);
    }
  }
  if (p.divides) {
    value = -value;
    for (Int i = 1; i < w.width; i++) jet[i] = -jet[i];
  }
  scatter(w, plain_total, (double) value, jet, size, out);
}

// The same for the values at some points of a part that `has_lone_units`.
static void add_lone_units(Work& w, Work& finder, Int begin, Int end, Int size, const double* points,
                           const Int* which, double* out) {
  const Part& p = w.part;
  auto term = [&](Int b) { return p.single + (which ? which[b] : 0) * p.single_stride; };
  Int waiting[INTERVAL][LANES], counts[INTERVAL] = {};  // the points of each kind of term
  auto finish = [&](Int kind) {
    auto own = [&](int i) { return waiting[kind][i < counts[kind] ? i : 0]; };
    for (Int j = 0; j < size; j++) w.point[j] = finder.point[j] = each_lane([&](int i) { return points[own(i) * size + j]; });
    const Terms t = terms_from(EVERY, [&](Int c) { return each_lane([&](int i) { return term(own(i))[c]; }); });
    const V values = lone_units(w, finder, kind, t.log_time, t.row);
    for (int i = 0; i < counts[kind]; i++) out[own(i)] += lane(values, i);
    counts[kind] = 0;
  };
  for (Int b = begin; b < end; b++) {
    const Int kind = (Int) term(b)[KIND];
    if (kind == INTERVAL || term(b)[WEIGHT] != 1 || !(points[b * size + p.spread_source] >= LEAST_LOG_SPREAD))
      add_piece(w, finder, which ? which[b] : 0, 0, 1, size, points + b * size, out + b);
    else if (waiting[kind][counts[kind]++] = b; counts[kind] == LANES) finish(kind);
  }
  for (Int kind = 0; kind < INTERVAL; kind++)
    if (counts[kind]) finish(kind);
}

// Add each piece of a part at each point to a jet of its own in `out`, the pieces running fastest.
static void add_pieces(const Part& p, Int pieces, Int order, Int count, Int size,
                       const double* points, const Int* which, Int threads, double* out) {
  const Int width = jet_width(size, order);
  const Int repeats = p.mixed ? width : 1;  // for differences
  share_out(count * pieces, repeats * cost_of(p) / pieces, threads, [&](Int begin, Int end) {
    Work w(p, order, p.moving, size), finder(p, p.groups ? 2 : 0, 1, size);
    if (!order && has_lone_units(p)) return add_lone_units(w, finder, begin, end, size, points, which, out);
    for (Int task = begin; task < end; task++) {
      const Int b = pieces > 1 ? task / pieces : task, piece = task - b * pieces;
      const Int sample = which ? which[b] : 0;
      add_piece(w, finder, sample, piece, pieces, size, points + b * size, out + task * width);
    }
  });
}

// Add a part of several pieces to `out`. The pieces are totalled in order, whichever thread had each.
static void add_large_part(const Part& p, Int pieces, Int order, Int count, Int size,
                           const double* points, const Int* which, Int threads, double* out) {
  const Int width = jet_width(size, order);
  const Int most_points = 1 + (1 << 20) / (pieces * width);  // at a time, to bound the memory
  for (Int done = 0; done < count; done += most_points) {
    const Int now = most_points < count - done ? most_points : count - done;
    double* jets = (double*) calloc(now * pieces * width, sizeof(double));
    if (!jets) abort();
    add_pieces(p, pieces, order, now, size, points + done * size, which ? which + done : 0, threads, jets);
    for (Int b = 0; b < now; b++) {
      for (Int i = 0; i < width; i++) {
        long double sum = 0;
        for (Int piece = 0; piece < pieces; piece++) sum += jets[(b * pieces + piece) * width + i];
        out[(done + b) * width + i] += (double) sum;
      }
    }
    free(jets);
  }
}

// At each point, add the parts' log-likelihood of the sample that `which` names to `out`.
extern "C" void sum_parts(const Part* parts, Int part_count, Int order, Int count, Int size,
                          const double* points, const Int* which, Int threads, double* out) {
  for (const Part* p = parts; p < parts + part_count; p++) {
    // Each piece has a Hessian of its own, which for a sparse part would be most of the work.
    const Int pieces = p->sparse && order > 1 ? 1 : cost_of(*p) / PIECE + 1;
    if (pieces == 1) add_pieces(*p, 1, order, count, size, points, which, threads, out);
    else add_large_part(*p, pieces, order, count, size, points, which, threads, out);
  }
}

// Each single term at each point, with the random effect integrated out as for a new group.
static void each_term_integrated(const Part& p, Int order, Int count, Int size, const double* points,
                                 Int threads, double* out) {
  const Int length = p.single_length, width = jet_width(size, order);
  share_out(count * length, 3 * p.hermite_nodes, threads, [&](Int begin, Int end) {
    Work w(p, order, p.moving, size), finder(p, 2, 1, size);
    for (Int task = begin; task < end; task++) {
      const double *point = points + task / length * size, *term = p.single + task % length * COLUMNS;
      V* jet = w.jet(TOTAL);
      w.move_to(point, size);
      finder.move_to(point, size);
      double mode, spread;
      find_effect(finder, term, 1, &mode, &spread);
      const double value = add_group(w, term, 1, mode, spread, jet);
      scatter(w, plain_total, value, jet, size, out + task * width);
    }
  });
}

// The values of terms that `are_alike`, for which each point is prepared once.
static void each_value(const Part& p, Int count, Int size, const double* points, Int threads, double* out) {
  const Int length = p.single_length;
  share_out(count, length, threads, [&](Int begin, Int end) {
    Work w(p, 0, p.moving, size);
    for (Int b = begin; b < end; b++) {
      w.move_to(points + b * size, size);
      map_rows(w, all_index(0));
      prepare(w);
      for (Int at = 0; at < length; at += LANES) {
        auto read = [&](Int c) { return column(p.single + at * COLUMNS + c, COLUMNS, length - at); };
        const V weight = read(WEIGHT);
        w.call.columns[0] = read(LOG_TIME), w.call.sum[0] = all(0);
        w.call.add(weight != 0, read(KIND), weight);
        store(w.call.sum[0], length - at, out + b * length + at);
      }
    }
  });
}

// Each of a part's single terms apart, at each point. A random effect is taken from that point's
// row of `effects`, or if there are none, integrated out of the term as for a new group.
extern "C" void each_term(const Part* p, Int order, Int count, Int size, const double* points,
                          const double* effects, Int threads, double* out) {
  if (p->groups && !effects) return each_term_integrated(*p, order, count, size, points, threads, out);
  const Int length = p->single_length, width = jet_width(size, order);
  if (order == 0 && length >= 2 * LANES && !p->groups && !p->mixed && are_alike(*p, p->single, length))
    return each_value(*p, count, size, points, threads, out);
  share_out(count * length, 3, threads, [&](Int begin, Int end) {
    Work w(*p, order, p->moving, size);
    // Each lane takes one pair of a point, b, and a term.
    for (Int task = begin; task < end; task += LANES) {
      const M pair = each_index([=](int i) { return task + i < end ? task + i : task; });
      const M b = pair / length, term = pair - b * length;
      const Terms t = terms_from(first_lanes(end - task), [&](Int c) {
        return each_lane([&](int i) { return p->single[lane(term, i) * COLUMNS + c]; });
      });
      for (Int j = 0; j < size; j++) w.point[j] = each_lane([&](int i) { return points[lane(b, i) * size + j]; });
      for (Int e = 0; effects && p->mixed && e < p->mixed->entries; e++) {
        const Mixed& m = *p->mixed;
        auto number = [&](int i) { return m.effects[m.cell_of_row[lane(t.row, i)] * m.entries + e]; };
        w.effects[e] = each_lane([&](int i) { return effects[lane(b, i) * m.first_effect[m.clusters] + number(i)]; });
      }
      if (effects && p->groups)
        w.effects[0] = each_lane([&](int i) { return effects[lane(b, i) * p->groups + p->group_of_row[lane(t.row, i)]]; });
      V* jet = w.jet(TOTAL);
      add_terms(w, t, jet);
      for (int i = 0; i < LANES && task + i < end; i++)
        scatter(w, [=](V x) { return lane(x, i); }, lane(jet[0], i), jet, size, out + (task + i) * width);
    }
  });
}

// For each point and group: the likeliest effect, and the width of that peak.
extern "C" void effect_modes(const Part* p, Int count, Int size, const double* points, Int threads,
                             double* out) {
  share_out(count, 12 * p->single_length, threads, [&](Int begin, Int end) {
    Work w(*p, 2, 1, size);
    double* to = out + 2 * begin * p->groups;
    for (Int b = begin; b < end; b++) {
      w.move_to(points + b * size, size);
      for (const Int* first = p->first_term; first < p->first_term + p->groups; first++, to += 2)
        find_effect(w, p->single + *first * COLUMNS, first[1] - *first, to, to + 1);
    }
  });
}
