// The flood fill of a lattice over a posterior, one sample after another. It has the same nodes and
// the same rules as `_Filler` in estimators.quadrature, which serves any other integrand.

#pragma once

#include "posterior.h"

// An array that grows. Its entries are plain numbers.
template <class T> class List {
  Int room = 0;

 public:
  T* data = 0;
  Int length = 0;
  ~List() { free(data); }
  T& operator[](Int i) const { return data[i]; }
  T* resize(Int count) {
    if (count >= room && !(data = (T*) realloc(data, (room = 2 * count + 256) * sizeof(T)))) abort();
    length = count;
    return data;
  }
  void add(T value) { resize(length + 1)[length - 1] = value; }
};

// Distinct positive keys, numbered in the order in which they came.
class Numbering {
  List<int32_t> slots;
  int bits = 9;

  int32_t& slot_of(Int key) const {
    uint64_t at = (uint64_t) key * 0x9E3779B97F4A7C15u >> (64 - bits);
    while (slots[at] != NONE && keys[slots[at]] != key) at = (at + 1) & (slots.length - 1);
    return slots[at];
  }
  void rehash() {
    memset(slots.resize((Int) 1 << bits), NONE, sizeof(int32_t) << bits);
    for (Int i = 0; i < keys.length; i++) slot_of(keys[i]) = i;
  }

 public:
  List<Int> keys;
  void clear() { keys.resize(0), rehash(); }
  Int find(Int key) const { return slot_of(key); }
  Int number(Int key) {
    int32_t& slot = slot_of(key);
    if (slot != NONE) return slot;
    slot = keys.length, keys.add(key);
    if (4 * keys.length > slots.length) bits++, rehash();
    return keys.length - 1;
  }
};

// exp(x) - 1 - x.
static inline V exp_remainder(V x) {
  V series = all(1);
  for (int n = 11; n > 2; n--) series = 1 + series * x * (1.0 / n);
  return v_fabs(x) < 0.1 ? x * x * series / 2 : v_expm1(x) - x;
}

class Filler {
  const Flood& f;
  const Posterior& p;
  const Int size, grid, threads, bits;
  Int owner, furthest_seed, layers;  // no index is further from 0 than the sum of the last two
  Numbering nodes, lines;
  List<double> logs, points, heights;  // by node
  List<double> log_rates, log_marginals;  // by line
  List<double> stretches;  // by the distance from the centre along an axis: the score and its log slope
  // For one layer.
  List<double> coordinates, log_jacobians, z, values, moved, remainders;
  List<Int> fresh, line_of, grid_points, pending, order, sorted, counts;

  Int index(Int key, Int axis) const {
    return (key >> bits * axis & (((Int) 1 << bits) - 1)) - ((Int) 1 << (bits - 1));
  }

  // A node's coordinates, and the log Jacobian of the map to them.
  double place(Int key, double* to) {
    const double *axes = f.axes + owner * size * size, stretch = f.numbers[STRETCH];
    double log_jacobian = f.log_volumes[owner], scores[size];
    for (Int j = 0; j < size; j++) {
      const Int at = index(key, j), distance = llabs(at);
      while (stretches.length <= 2 * distance) {
        const double tau = f.numbers[STEP_LENGTH] * (stretches.length / 2) / stretch;
        stretches.add(stretch * sinh(tau)), stretches.add(log(cosh(tau)));
      }
      scores[j] = copysign(stretches[2 * distance], (double) at);
      log_jacobian += stretches[2 * distance + 1];
      double move = 0;
      for (Int i = 0; i <= j; i++) move += scores[i] * axes[j * size + i];
      to[j] = move + f.centres[owner * size + j];
    }
    return log_jacobian;
  }

  // Write a row of z and of the grid points. Any gamma parameter comes last among a node's coordinates.
  void write_row(Int at, const double* of_node, double gamma, Int column) {
    double* row = &z[at * p.size];
    for (Int j = 0; j < p.size && size < p.size; j++) row[j] = p.grid[column * p.size + j];
    for (Int i = 0, taken = 0; i < size; i++) row[p.continuous[i]] = i == f.gamma ? gamma : of_node[taken++];
    grid_points[at] = owner * grid + column;
  }

  void make_rows(Int count) { z.resize(count * p.size), grid_points.resize(count); }

  // The log-density at those rows. A NaN at ordinary parameters marks an edge of the family.
  void evaluate_rows() {
    const Int count = grid_points.length;
    values_at(p, count, z.data, grid_points.data, threads, moved.resize(z.length), values.resize(count));
    for (Int b = 0; b < count; b++) {
      bool is_edge = values[b] != values[b];
      for (Int j = 0; j < p.size && is_edge; j++) is_edge = fabs(moved[b * p.size + j]) < f.ordinary[j];
      if (is_edge) values[b] = -INFINITY;
    }
  }

  // A value near the gamma parameter's mode on a line: its mode on a neighbour, if that is `known`.
  double first_guess(Int line, Int column, Int known) const {
    const Int key = lines.keys[line], own = owner * grid + column;
    for (Int axis = 0; axis < size - 1; axis++) {
      const Int inward = (index(key, axis) > 0 ? -1 : 1) * ((Int) 1 << bits * axis), other = lines.find(key + inward);
      if (other != NONE && other < known && isfinite(log_rates[other * grid + column]))
        return f.log_shapes[own] - log_rates[other * grid + column];
    }
    return f.typical[own];
  }

  // The gamma parameter's conditional on the lines from `first` on, as `Conjugate.given` finds it.
  void condition(Int first) {
    const Int count = lines.keys.length * grid, last_axis = bits * (size - 1);
    log_rates.resize(count), log_marginals.resize(count), pending.resize(0);
    for (Int at = first * grid; at < count; at++) pending.add(at);
    double rest[size];
    for (int attempt = 0; attempt < 30 && pending.length; attempt++) {
      make_rows(2 * pending.length);
      for (Int i = 0; i < pending.length; i++) {
        const Int at = pending[i], column = at % grid;
        place(lines.keys[at / grid] | (Int) 1 << (last_axis + bits - 1), rest);
        // The mode that the last attempt implied is kept in place of the rate.
        const double x = attempt ? log_rates[at] : first_guess(at / grid, column, first);
        write_row(2 * i, rest, x, column), write_row(2 * i + 1, rest, x + M_LN2, column);
      }
      evaluate_rows();
      Int still = 0;
      for (Int i = 0; i < pending.length; i++) {
        const Int at = pending[i], own = grid_points[2 * i];
        const double x = z[2 * i * p.size + p.continuous[f.gamma]], here = values[2 * i], shape = f.shapes[own];
        const double scaled = shape * M_LN2 - (values[2 * i + 1] - here), log_scaled = log(scaled);
        const bool is_hidden = scaled < 1e-9 * fabs(here) && fabs(here) > 1e8 && attempt > 0;
        log_rates[at] = log_scaled - x;
        log_marginals[at] = here + scaled - shape * log_scaled + f.log_gammas[own];
        if (is_hidden || here == -INFINITY) log_marginals[at] = -INFINITY;
        const double to_mode = scaled > 0 ? f.log_shapes[own] - log_scaled : 25;
        if (fabs(to_mode) > 3 && isfinite(here) && !is_hidden && attempt < 29)
          log_rates[at] = x + to_mode, pending[still++] = at;
      }
      pending.resize(still);
    }
  }

  // The fresh nodes' log-densities in `values`, and their points in `moved`.
  void evaluate_plainly() {
    make_rows(fresh.length * grid);
    for (Int i = 0; i < fresh.length; i++)
      for (Int c = 0; c < grid; c++) write_row(i * grid + c, &coordinates[i * size], 0, c);
    evaluate_rows();
  }

  // The same where the last coordinate is a standardised log-gamma variable.
  void evaluate_by_line() {
    const Int known = lines.keys.length, of_line = ((Int) 1 << bits * (size - 1)) - 1;
    const Int count = fresh.length * grid, first = owner * grid;
    line_of.resize(fresh.length);
    for (Int i = 0; i < fresh.length; i++) line_of[i] = lines.number(nodes.keys[fresh[i]] & of_line);
    condition(known);

    values.resize(count), remainders.resize(count), make_rows(count);
    for (Int c = 0; c < grid; c++) {
      const double sharpness = f.sharpness[first + c], log_shape = f.log_shapes[first + c];
      for (Int i = 0, at = c, end = fresh.length; i < end; i++, at += grid) {
        const double from_mode = remainders[at] = coordinates[i * size + size - 1] / sharpness;
        write_row(at, &coordinates[i * size], from_mode + log_shape - log_rates[line_of[i] * grid + c], c);
      }
    }
    for (Int at = 0; at < count; at += LANES)
      store(exp_remainder(load(&remainders[at], count - at)), count - at, &remainders[at]);
    for (Int i = 0, at = 0; i < fresh.length; i++)
      for (Int c = 0; c < grid; c++, at++)
        values[at] = log_marginals[line_of[i] * grid + c] + f.constants[first + c] - f.shapes[first + c] * remainders[at];
    points_at(p, count, z.data, grid_points.data, moved.resize(z.length), 0);
  }

  Int among_known(Int key) const {
    Int low = 0, high = f.known_count;
    while (low < high) {
      const Int middle = (low + high) / 2;
      if (f.known_keys[middle] < key) low = middle + 1;
      else high = middle;
    }
    return low < f.known_count && f.known_keys[low] == key ? low : NONE;
  }

  // Work out the nodes from `first` on. A height is NaN where nothing can be computed.
  void evaluate_layer(Int first) {
    const Int end = nodes.keys.length, width = grid * p.size;
    Int even = 0;  // the last bit of each index
    for (Int axis = 0; axis < size; axis++) even |= (Int) 1 << bits * axis;
    logs.resize(end * grid), points.resize(end * width), heights.resize(end), fresh.resize(0);
    for (Int node = first; node < end; node++) {
      const Int at = nodes.keys[node] & even ? NONE : among_known(nodes.keys[node]);
      if (at == NONE) {
        fresh.add(node);
        continue;
      }
      memcpy(&logs[node * grid], f.known_logs + at * grid, 8 * grid);
      memcpy(&points[node * width], f.known_points + at * width, 8 * width);
      heights[node] = f.known_heights[at];
    }
    coordinates.resize(fresh.length * size), log_jacobians.resize(fresh.length);
    for (Int i = 0; i < fresh.length; i++) log_jacobians[i] = place(nodes.keys[fresh[i]], &coordinates[i * size]);
    f.gamma == NONE ? evaluate_plainly() : evaluate_by_line();

    for (Int i = 0; i < fresh.length; i++) {
      const Int node = fresh[i];
      double *own = &logs[node * grid], top = -INFINITY, sum = 0;
      bool is_lost = true;
      for (Int c = 0; c < grid; c++) {
        const double value = values[i * grid + c];
        is_lost &= value != value;
        own[c] = (value == value ? value : -INFINITY) + log_jacobians[i];
        top = own[c] > top ? own[c] : top;
      }
      for (Int j = 0; j < size; j++) is_lost |= fabs(coordinates[i * size + j]) > f.edges[j];
      for (Int c = 0; c < grid && grid > 1 && isfinite(top); c++) sum += exp(own[c] - top);
      heights[node] = is_lost ? NAN : sum ? top + log(sum) : top;
      for (Int j = 0; j < width; j++) points[node * width + j] = moved[i * width + j];
    }
  }

  // The nodes in the order of their keys, by a counting sort along each axis in turn.
  void sort() {
    const Int count = nodes.keys.length, *const keys = nodes.keys.data;
    const Int mask = ((Int) 1 << bits) - 1, middle = (Int) 1 << (bits - 1);
    const Int reach = furthest_seed + layers, least = middle - reach, width = 2 * reach + 2;
    Int *from = order.resize(count), *to = sorted.resize(count), *const before = counts.resize(width);
    for (Int i = 0; i < count; i++) from[i] = i;
    for (Int shift = 0, end = size * bits, step = bits; shift < end; shift += step) {
      memset(before, 0, 8 * width);
      for (Int i = 0; i < count; i++) before[(keys[i] >> shift & mask) - least + 1]++;
      for (Int i = 1; i < width; i++) before[i] += before[i - 1];
      for (Int i = 0; i < count; i++) to[before[(keys[from[i]] >> shift & mask) - least]++] = from[i];
      Int* const done = to;
      to = from, from = done;
    }
    if (from != order.data) memcpy(order.data, from, 8 * count);
  }

 public:
  enum { STEP_LENGTH, CUT, STRETCH, GREATEST_RISE, LARGEST_LOG };
  enum Outcome { FILLED, DIVERGED, OUTGROWN };

  Filler(const Flood& f, Int threads)
      : f(f), p(*f.posterior), size(f.size), grid(f.posterior->grid_size), threads(threads), bits(f.bits) {}

  Outcome fill(Int whose, const Int* seeds, Int seed_count) {
    owner = whose, nodes.clear(), lines.clear();
    furthest_seed = layers = 0;
    for (Int i = 0; i < seed_count; i++) {
      nodes.number(seeds[i]);
      for (Int axis = 0; axis < size; axis++) furthest_seed |= llabs(index(seeds[i], axis));
    }
    double top = -INFINITY, ceiling = 0;
    for (Int first = 0, end; first < (end = nodes.keys.length); first = end, layers++) {
      if (end > f.most) return OUTGROWN;
      evaluate_layer(first);
      for (Int node = first; node < end; node++) top = heights[node] > top ? heights[node] : top;
      if (!first) ceiling = top + f.numbers[GREATEST_RISE];
      if (!(top <= ceiling && fabs(top) < f.numbers[LARGEST_LOG])) return DIVERGED;
      for (Int node = first; node < end; node++) {
        if (!(heights[node] > top - f.numbers[CUT])) continue;
        for (Int axis = 0; axis < size; axis++) {
          const Int key = nodes.keys[node], stride = (Int) 1 << bits * axis;
          nodes.number(key + stride), nodes.number(key - stride);
        }
      }
    }
    return FILLED;
  }

  // Returns the number of the nodes.
  Int write(Int* to_keys, double* to_logs, double* to_points, double* to_heights) {
    sort();
    const Int width = grid * p.size;
    for (Int i = 0; i < order.length; i++) {
      to_keys[i] = nodes.keys[order[i]], to_heights[i] = heights[order[i]];
      for (Int c = 0; c < grid; c++) to_logs[i * grid + c] = logs[order[i] * grid + c];
      for (Int j = 0; j < width; j++) to_points[i * width + j] = points[order[i] * width + j];
    }
    return order.length;
  }
};

// Fill the lattices of the owners from `progress[0]` on, for as long as the `room` must hold one more.
// `progress` receives the next owner, and the number of the nodes that were written.
extern "C" void flood(const Flood* f, Int room, Int threads, Int* progress, Int* diverged, Int* keys,
                      double* logs, double* points, double* heights) {
  Filler filler(*f, threads);
  const Int grid = f->posterior->grid_size, width = grid * f->posterior->size;
  Int &owner = progress[0], &used = progress[1] = 0;
  for (; owner < f->owners && used + f->most <= room; owner++) {
    const Int first = f->first_seed[owner], count = f->first_seed[owner + 1] - first;
    if (!count) continue;
    const Filler::Outcome outcome = filler.fill(owner, f->seeds + first, count);
    diverged[owner] = outcome == Filler::DIVERGED;
    if (outcome == Filler::FILLED)
      used += filler.write(keys + used, logs + used * grid, points + used * width, heights + used);
  }
}
