// A kernel's sum over rows, each of which is a kind of term, its weight, and its columns.

#pragma once

#include "lanes.h"
#include "threads.h"

// A jet is a value, its gradient and its Hessian.
static Int jet_width(Int size, Int order) {
  return 1 + (order > 0) * size + (order > 1) * size * size;
}

static inline long double total(V x) {
  long double sum = 0;
  for (int i = 0; i < LANES; i++) sum += lane(x, i);
  return sum;
}

static inline double plain_total(V x) {
  double sum = lane(x, 0);
  for (int i = 1; i < LANES; i++) sum += lane(x, i);
  return sum;
}

// A column of the next rows. Lanes beyond the last row repeat it.
static inline V column(const double* first, Int stride, Int left) {
  if (left >= LANES) return each_lane([=](int i) { return first[i * stride]; });
  return each_lane([=](int i) { return first[(i < left ? i : left - 1) * stride]; });
}

// The same for numbers that lie side by side.
static inline __attribute__((always_inline)) V load(const double* first, Int left) {
  if (left < LANES) return column(first, 1, left);
  V x;
  memcpy(&x, first, sizeof x);
  return x;
}

// The lanes that stand for the next rows.
static inline void store(V x, Int left, double* to) {
  if (left >= LANES) memcpy(to, &x, sizeof x);
  else memcpy(to, &x, 8 * left);
}

// A long sum moves to extended precision after this many rows.
enum { RUN = BATCH * LANES };

// Whether the next rows are the last of a run, when `left` rows remain of `length`.
static inline bool ends_a_run(Int length, Int left) {
  return left <= LANES || (length - left) % RUN == RUN - LANES;
}

// Working space, which is on the stack unless it is large.
class Scratch {
  V small[256];
  void* large;

 public:
  V* start;
  Scratch(Int count) : large(count > 256 ? malloc((count + 1) * sizeof(V)) : 0) {
    if (count > 256 && !large) abort();
    start = large ? (V*) (((uintptr_t) large / sizeof(V) + 1) * sizeof(V)) : small;
  }
  ~Scratch() { free(large); }
};

// One kernel at work, with a point in each lane.
struct Call {
  const Kernel& kernel;
  const Formulas& formulas;
  const Int order, distinct;
  Scratch scratch;
  V *point, *kept, *columns, *term, *sum;

  Call(const Kernel& k, Int order)
      : kernel(k), formulas(k.order[order]), order(order),
        distinct(1 + (order > 0) * k.size + (order > 1) * k.size * (k.size + 1) / 2),
        scratch(k.size + formulas.kept + BATCH * (k.columns + distinct) + distinct) {
    point = scratch.start, kept = point + k.size, columns = kept + formulas.kept;
    term = columns + BATCH * k.columns, sum = term + BATCH * distinct;
  }

  // Where the second derivative in two coordinates is.
  Int pair(Int i, Int j) const {
    return i > j ? pair(j, i) : 1 + kernel.size * (1 + i) - i * (i + 1) / 2 + j;
  }

  void clear() {
    for (Int j = 0; j < distinct; j++) sum[j] = all(0);
  }

  // Fill in `term`, for so many sets of columns.
  void evaluate(Int kind, M active, Int count = 1) { formulas.term(kind, active, {point, kept, columns, count, 0}, term); }

  void add_kind(Int kind, M active, V weight) {
    evaluate(kind, active);
    for (Int j = 0; j < distinct; j++) sum[j] += active ? weight * term[j] : all(0);
  }

  void add(M active, V kind, V weight) {
    for (Int k = 0; k < kernel.kinds; k++)
      if (const M here = active & (kind == (double) k); any(here)) add_kind(k, here, weight);
  }

  // With one point in all the lanes. The value is returned, and the derivatives are left in `sum`.
  long double add_rows(const double* rows, Int length) {
    if (kernel.columns == 1 && distinct == 1) return add_rows<1, 1>(rows, length);
    return kernel.columns == 1 ? add_rows<1, 0>(rows, length) : add_rows<0, 0>(rows, length);
  }

  // A count of 0 is left to run time. Fixing a family's lets the compiler unroll the loops.
  template <int COLUMN_COUNT, int TERM_COUNT> long double add_rows(const double* rows, Int length) {
    const Int count = COLUMN_COUNT ? COLUMN_COUNT : kernel.columns, width = 2 + count;
    const Int terms = TERM_COUNT ? TERM_COUNT : distinct;
    V weights[BATCH];
    Int taken = 0;  // lanes' worth of rows that wait in the batch, all of one kind
    double kind = 0;
    auto add_batch = [&] {
      if (!taken) return;
      evaluate((Int) kind, EVERY, taken);
      for (Int j = 0; j < terms; j++) {
        V own = sum[j];
        for (Int i = 0; i < taken - 1; i++) own += weights[i] * term[i * terms + j];
        const V last = weights[taken - 1];  // only it may have lanes beyond the last row
        sum[j] = own + (last != 0 ? last * term[(taken - 1) * terms + j] : all(0));
      }
      taken = 0;
    };
    long double value = 0;
    clear();
    for (Int left = length; left > 0; left -= LANES, rows += LANES * width) {
      const V kinds = column(rows, width, left), weight = column(rows + 1, width, left);
      const bool is_mixed = any((kinds != rows[0]) | (weight == 0)) || rows[0] >= kernel.kinds;
      if (is_mixed || rows[0] != kind) add_batch();
      for (Int c = 0; c < count; c++) columns[taken * count + c] = column(rows + 2 + c, width, left);
      if (is_mixed) add(first_lanes(left) & (weight != 0), kinds, weight);
      else kind = rows[0], weights[taken++] = first_lanes(left) ? weight : all(0);
      if (ends_a_run(length, left)) {
        add_batch();
        value += total(sum[0]), sum[0] = all(0);
      }
    }
    return value;
  }

  // The values of a kernel of one column, with one point in all the lanes, at some values of that column.
  void along(Int kind, const double* values, Int length, double* out) {
    for (Int first = 0; first < length; first += RUN) {
      Int count = 0;
      for (Int at = first; at < length && count < BATCH; at += LANES)
        columns[count++] = load(values + at, length - at);
      evaluate(kind, EVERY, count);
      for (Int i = 0, at = first; i < count; i++, at += LANES) store(term[i], length - at, out + at);
    }
  }

  // The values of one row's term at many points: a lane for each point.
  void across(const double* row, Int count, const double* points, double* out) {
    const Int size = kernel.size, apart = size + formulas.kept;
    Scratch own(BATCH * apart);
    for (Int c = 0; c < BATCH * kernel.columns; c++) columns[c] = all(row[2 + c % kernel.columns]);
    for (Int first = 0; first < count; first += RUN) {
      Int taken = 0;
      for (Int b = first; b < count && taken < BATCH; b += LANES) {
        V* at = own.start + apart * taken++;
        for (Int j = 0; j < size; j++) at[j] = column(points + b * size + j, size, count - b);
        formulas.prepare(EVERY, at, at + size);
      }
      formulas.term((Int) row[0], EVERY, {own.start, own.start + size, columns, taken, apart}, term);
      for (Int i = 0, b = first; i < taken; i++, b += LANES) store(row[1] * term[i], count - b, out + b);
    }
  }

  // The whole jet, of which `read` takes each entry out of its lanes.
  template <class Read> void write(Read read, double* out) const {
    const Int size = kernel.size;
    for (Int j = 0; j <= (order > 0) * size; j++) *out++ = read(sum[j]);
    for (Int i = 0; i < size && order > 1; i++)
      for (Int j = 0; j < size; j++) *out++ = read(sum[pair(i, j)]);
  }

  // A few points with a few rows each: a lane for each point. `tables` has each one's rows.
  void by_point(Int count, const double* points, Int length, const double* const* tables, double* out) {
    const M active = first_lanes(count);
    for (Int j = 0; j < kernel.size; j++) point[j] = column(points + j, kernel.size, count);
    formulas.prepare(active, point, kept);
    clear();
    for (Int at = 0, width = 2 + kernel.columns; at < length * width; at += width) {
      auto read = [&](Int c) { return each_lane([&](int i) { return tables[i < count ? i : 0][at + c]; }); };
      for (Int c = 0; c < kernel.columns; c++) columns[c] = read(2 + c);
      const V weight = read(1);
      add(active & (weight != 0), read(0), weight);
    }
    for (int i = 0; i < count && i < LANES; i++)
      write([=](V x) { return lane(x, i); }, out + i * jet_width(kernel.size, order));
  }
};

// Each point sums one table of rows: the one that `which` names, or else its own, unless `stride`
// is 0 and they all share the first. How the lanes are used depends on the length alone, so that a
// point's sum owes nothing to the other points.
extern "C" void sum_rows(const Kernel* kernel, Int order, Int count, const double* points, Int length,
                         const double* tables, Int stride, const Int* which, Int threads, double* out) {
  const Int size = kernel->size, width = jet_width(size, order);
  auto table = [=](Int b) { return tables + stride * (which ? which[b] : b); };
  share_out(count, length + 2, threads, [&](Int begin, Int end) {
    Call call(*kernel, order);
    if (!order && length == 1 && !stride && tables[0] < kernel->kinds && tables[1])
      return call.across(tables, end - begin, points + begin * size, out + begin);
    for (Int b = begin; b < end && length < 4; b += LANES) {
      const double* own[LANES];
      for (int i = 0; i < LANES && b + i < end; i++) own[i] = table(b + i);
      call.by_point(end - b, points + b * size, length, own, out + b * width);
    }
    for (Int b = begin; b < end && length >= 4; b++) {
      for (Int j = 0; j < size; j++) call.point[j] = all(points[b * size + j]);
      call.formulas.prepare(EVERY, call.point, call.kept);
      const long double value = call.add_rows(table(b), length);
      call.write(plain_total, out + b * width);
      out[b * width] = (double) value;
    }
  });
}

// A kernel of one column, at each point and each of its `length` values of that column. They are
// the point's own, unless `stride` is 0 and all share the first.
extern "C" void on_grid(const Kernel* kernel, Int kind, Int count, const double* points, Int length,
                        const double* values, Int stride, Int threads, double* out) {
  share_out(count, length + 2, threads, [&](Int begin, Int end) {
    Call call(*kernel, 0);
    for (Int b = begin; b < end; b++) {
      for (Int j = 0; j < kernel->size; j++) call.point[j] = all(points[b * kernel->size + j]);
      call.formulas.prepare(EVERY, call.point, call.kept);
      call.along(kind, values + b * stride, length, out + b * length);
    }
  });
}
