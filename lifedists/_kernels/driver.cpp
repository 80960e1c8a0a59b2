// The sums over a model's parts, and its whole log posterior. Nothing here knows a family or a
// prior: their formulas and derivatives come from the kernels that PyTensor wrote.
// in_numpy.py does the same sums for a machine with no compiler; driver.py fills these structs.

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef int64_t Int;
typedef void (*Kernel)(Int count, const double* points, Int length, const double* tables,
                       Int stride, const Int* which, double* out);

enum { LOGPDF, LOGCDF, LOGSF, INTERVAL };
enum { KIND, WEIGHT, LOG_TIME, WIDTH, ROW, COLUMNS };
enum { SMOOTH, DIFFERENCE, INTEGRAL };
enum { NONE = -1, EFFECT = -2 };

struct Part {
  Kernel kernel[3];
  Int slots, entries, moving;
  const Int *slot, *source, *column;
  const double* factor;
  const double* design;
  Int design_columns;
  const double* summed;
  Int summed_length, summed_stride;
  const double* single;
  Int single_length, single_stride;
  const double* narrow;  // the limit, then the nodes and the log weights on (0, 1)
  Int narrow_nodes, rule;
  const double* wide;  // for the rule INTEGRAL: shares of an interval, then their log weights
  Int wide_nodes;
  const Int* first_step;  // with steps of stress: each unit's first row of the design
  const double* until;
  Int clock;  // the slot that stretches time
  const Int *group_of_row, *first_term;  // with a random effect, which is then entry 0
  Int groups, spread_source;
  const double* hermite;  // the log of a fixed spread, then the nodes and their log weights
  Int hermite_nodes;
};

// A jet is a value, its gradient, and its Hessian, of which only the upper triangle is filled.
// The derivatives are in the entries of the part's map, and reach the model's in scatter().
struct Work {
  const Part* part;
  const double* point;
  Int order, size, width;
  double *slots, *weights, *in_slots, *jets;
  double effect;
  double* jet(int index) const { return (double*) memset(jets + index * width, 0, 8 * width); }
};

// Which of the scratch jets each function may use.
enum { TOTAL, TERM, OTHER, EXPOSURE, STEP, GROUP, NODE, JETS };

static Int jet_width(Int size, Int order) {
  return 1 + (order > 0) * size + (order > 1) * size * size;
}

static Work start(const Part* part, Int order, Int size) {
  Work w = {part, 0, order, size, jet_width(size, order)};
  const Int in_slots = jet_width(part->slots, order);
  w.slots = (double*) malloc(8 * (part->slots + part->entries + in_slots + JETS * w.width));
  w.weights = w.slots + part->slots;
  w.in_slots = w.weights + part->entries;
  w.jets = w.in_slots + in_slots;
  return w;
}

// The family's coordinates for one row of the design.
static inline void map_row(const Work& w, Int row) {
  const Part& p = *w.part;
  const double* design = p.design + row * p.design_columns;
  for (Int i = 0; i < p.slots; i++) w.slots[i] = 0;
  for (Int e = 0; e < p.entries; e++) {
    const double weight = w.weights[e] = p.factor[e] * (p.column[e] == NONE ? 1 : design[p.column[e]]);
    const Int source = p.source[e];
    w.slots[p.slot[e]] += weight * (source >= 0 ? w.point[source] : source == NONE ? 1 : w.effect);
  }
}

// Add the kernel's sum over some terms, by the chain rule.
static inline void add_kernel(const Work& w, const double* terms, Int length, double* jet) {
  const Part& p = *w.part;
  const Int size = w.size;
  p.kernel[w.order](1, w.slots, length, terms, 0, 0, w.in_slots);
  jet[0] += w.in_slots[0];
  for (Int e = 0; e < size && w.order > 0; e++) jet[1 + e] += w.weights[e] * w.in_slots[1 + p.slot[e]];
  for (Int e = 0; e < size && w.order > 1; e++) {
    const double* from = w.in_slots + 1 + p.slots * (1 + p.slot[e]);
    const double weight = w.weights[e];
    double* to = jet + 1 + size * (1 + e);
    for (Int f = e; f < size; f++) to[f] += weight * w.weights[f] * from[p.slot[f]];
  }
}

// The derivatives of log(exp(a) ± exp(b)), where b has this signed share of the result.
static void blend(const Work& w, double* a, const double* b, double share) {
  const Int size = w.size;
  for (Int e = 0; e < size && w.order > 1; e++) {
    const double spread = share * (1 - share) * (b[1 + e] - a[1 + e]);
    for (Int f = e, at = 1 + size * (1 + e) + e; f < size; f++, at++)
      a[at] += share * (b[at] - a[at]) + spread * (b[1 + f] - a[1 + f]);
  }
  for (Int e = 0; e < size && w.order > 0; e++) a[1 + e] += share * (b[1 + e] - a[1 + e]);
}

// a becomes log(exp(a) + exp(b)). What is too small to count adds nothing, even to derivatives.
static void log_add(const Work& w, double* a, const double* b) {
  const double gap = b[0] - a[0];
  if (b[0] == -INFINITY || gap < -700) return;
  if (gap > 700) {
    memcpy(a, b, 8 * w.width);
    return;
  }
  const double smaller = exp(-fabs(gap));
  blend(w, a, b, (gap > 0 ? 1 : smaller) / (1 + smaller));
  a[0] = (gap > 0 ? b[0] : a[0]) + log1p(smaller);
}

// a becomes log(exp(a) - exp(b)).
static void log_subtract(const Work& w, double* a, const double* b) {
  const double gap = b[0] - a[0];
  if (!(gap > -700)) return;
  const double odds = 1 / expm1(-gap);
  blend(w, a, b, -odds);
  a[0] -= log1p(odds);
}

// Cumulative exposure: a unit under steps of stress is one whose time is stretched by the ratio
// of its age to its exposure, the sum of each step's length over that step's own stretch.
static void add_stepped(const Work& w, const double* term, Int row, double* jet) {
  const Part& p = *w.part;
  const Int size = w.size, last = p.first_step[row + 1] - 1;
  const double time = exp(term[LOG_TIME]), weight = term[WEIGHT];
  double *exposure = w.jet(EXPOSURE), begun = 0;
  exposure[0] = -INFINITY;
  for (Int step = p.first_step[row];; begun = p.until[step++]) {
    const bool current = step == last || term[LOG_TIME] <= log(p.until[step]) + 1e-14;
    double* own = w.jet(STEP);
    map_row(w, step);
    own[0] = log((current ? time : p.until[step]) - begun) - w.slots[p.clock];
    for (Int e = 0; e < size && w.order > 0; e++) own[1 + e] = -w.weights[e] * (p.slot[e] == p.clock);
    log_add(w, exposure, own);
    if (current) break;
  }
  // A density is in the current step's own time.
  const double dense = weight * (term[KIND] == LOGPDF), stretch = term[LOG_TIME] - exposure[0];
  jet[0] += dense * (stretch - w.slots[p.clock]);
  w.slots[p.clock] = stretch;
  for (Int e = 0; e < size && w.order > 0; e++) {
    if (p.slot[e] != p.clock) continue;
    jet[1 + e] -= dense * (exposure[1 + e] + w.weights[e]);
    w.weights[e] = -exposure[1 + e];
  }
  add_kernel(w, term, 1, jet);
  for (Int i = 1 + size; i < w.width && w.order > 1; i++)
    jet[i] -= (w.in_slots[1 + p.clock] + dense) * exposure[i];
}

static inline void add_at(const Work& w, Int kind, double weight, double log_time, Int row,
                          double* jet) {
  const double term[] = {(double) kind, weight, log_time};
  if (w.part->clock != NONE) return add_stepped(w, term, row, jet);
  map_row(w, row);
  add_kernel(w, term, 1, jet);
}

// The integral of the density over an interval of any width.
static const double* integral(const Work& w, double log_time, double width, Int row) {
  const Part& p = *w.part;
  const double length = -expm1(-width), log_upper = log_time + width;
  double* total = w.jet(TERM);
  total[0] = -INFINITY;
  for (Int i = 0; i < p.wide_nodes; i++) {
    double* node = w.jet(OTHER);
    add_at(w, LOGPDF, 1, log_upper + log(exp(-width) + length * p.wide[i]), row, node);
    node[0] += p.wide[i + p.wide_nodes];
    log_add(w, total, node);
  }
  total[0] += log_upper + log(length);
  return total;
}

// The log-probability of an interval: a difference in either tail, or else an integral.
static const double* interval(const Work& w, double log_time, double width, Int row) {
  const Part& p = *w.part;
  if (p.rule == INTEGRAL) return integral(w, log_time, width, row);
  const Int tails[] = {LOGSF, LOGCDF};
  for (Int tail : tails) {
    double *larger = w.jet(TERM), *smaller = w.jet(OTHER);
    add_at(w, tail, 1, log_time + (tail == LOGCDF) * width, row, larger);
    add_at(w, tail, 1, log_time + (tail == LOGSF) * width, row, smaller);
    if (!(smaller[0] - larger[0] > -p.narrow[0]) || (tail == LOGCDF && p.rule == DIFFERENCE)) {
      log_subtract(w, larger, smaller);
      return larger;
    }
  }
  double* total = w.jet(TERM);
  total[0] = -INFINITY;
  for (Int i = 1; i <= p.narrow_nodes; i++) {
    double* node = w.jet(OTHER);
    const double at = log_time + width * p.narrow[i];
    add_at(w, LOGPDF, 1, at, row, node);
    node[0] += at + log(width) + p.narrow[i + p.narrow_nodes];
    log_add(w, total, node);
  }
  return total;
}

static void add_single(const Work& w, const double* terms, Int length, double* jet) {
  long double value = jet[0];
  for (const double* term = terms; term < terms + length * COLUMNS; term += COLUMNS) {
    if (term[WEIGHT] == 0) continue;
    jet[0] = 0;
    if (term[KIND] == INTERVAL) {
      const double* own = interval(w, term[LOG_TIME], term[WIDTH], (Int) term[ROW]);
      for (Int i = 0; i < w.width; i++) jet[i] += term[WEIGHT] * own[i];
    } else {
      add_at(w, (Int) term[KIND], term[WEIGHT], term[LOG_TIME], (Int) term[ROW], jet);
    }
    value += jet[0];
  }
  jet[0] = (double) value;
}

static double log_spread(const Work& w) {
  return w.part->spread_source == NONE ? w.part->hermite[0] : w.point[w.part->spread_source];
}

// The likeliest effect of a group, and the width of that peak. `w` has the effect's entry alone.
static void find_effect(Work& w, const double* terms, Int length, double* mode, double* width) {
  const double precision = exp(-2 * log_spread(w));
  double best = -INFINITY, step = 0, reach = 1, curvature = precision;
  *mode = 0;
  for (int i = 0; i < 200; i++) {
    double* jet = w.jet(NODE);
    w.effect = *mode + step;
    add_single(w, terms, length, jet);
    const double height = jet[0] - precision * w.effect * w.effect / 2;
    if (!(height >= best && isfinite(height + jet[1] + jet[2]))) {
      // Step back; or, if no effect has been possible yet, try further out on the other side.
      step = best > -INFINITY ? step / 2 : step > 0 ? -step : 0.25 - 2 * step;
      if (best > -INFINITY ? step * step * curvature < 1e-10 : step > 1e3) break;
      reach = 1;
      continue;
    }
    *mode = w.effect, best = height, curvature = precision + fmax(-jet[2], 0);
    const double newton = (jet[1] - precision * *mode) / curvature;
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

// A group's terms with its normal effect integrated out, by adaptive Gauss–Hermite quadrature.
// In the result, entry 0 stands for the log of the effect's standard deviation.
static void add_group(Work& w, Work& finder, const double* terms, Int length, double* jet) {
  const Part& p = *w.part;
  const double log_sd = log_spread(w);
  const Int nodes = log_sd < -100 ? 0 : p.hermite_nodes;
  double mode = 0, width = 0, *total = w.jet(GROUP);
  total[0] = -INFINITY;
  finder.point = w.point;
  if (nodes) find_effect(finder, terms, length, &mode, &width);
  for (Int i = 1; i <= (nodes ? nodes : 1); i++) {
    double* node = w.jet(NODE);
    w.effect = mode + width * p.hermite[i];
    add_single(w, terms, length, node);
    const double square = nodes ? pow(w.effect * exp(-log_sd), 2) : 0;
    if (nodes) node[0] += log(width) - log_sd - square / 2 + p.hermite[i + nodes];
    if (w.order > 0) node[1] = nodes ? square - 1 : 0;
    for (Int f = 0; f < w.size && w.order > 1; f++) node[1 + w.size + f] = f ? 0 : -2 * square;
    if (node[0] == node[0]) log_add(w, total, node);
  }
  for (Int i = 0; i < w.width; i++) jet[i] += total[i];
}

// Add a jet in the entries to one in the model's coordinates.
static void scatter(const Work& w, const double* jet, Int size, double* out) {
  const Part& p = *w.part;
  out[0] += jet[0];
  for (Int e = 0; e < w.size && w.order > 0; e++) {
    const Int to = p.source[e] == EFFECT ? p.spread_source : p.source[e];
    if (to == NONE) continue;
    out[1 + to] += jet[1 + e];
    for (Int f = e; f < w.size && w.order > 1; f++) {
      const double entry = jet[1 + w.size * (1 + e) + f];
      out[1 + size * (1 + to) + (f > e ? p.source[f] : to)] += entry;
      if (f > e) out[1 + size * (1 + p.source[f]) + to] += entry;
    }
  }
}

// At each point, add the parts' log-likelihood of the sample that `which` names to `out`.
extern "C" void sum_parts(const Part* parts, Int part_count, Int order, Int count, Int size,
                          const double* points, const Int* which, double* out) {
  for (const Part* p = parts; p < parts + part_count; p++) {
    Work w = start(p, order, p->moving), finder = p->groups ? start(p, 2, 1) : Work();
    for (Int b = 0; b < count; b++) {
      const Int sample = which ? which[b] : 0;
      const double* single = p->single + sample * p->single_stride;
      double* jet = w.jet(TOTAL);
      w.point = points + b * size;
      if (p->summed_length) {
        map_row(w, 0);
        add_kernel(w, p->summed + sample * p->summed_stride, p->summed_length, jet);
      }
      if (!p->groups) add_single(w, single, p->single_length, jet);
      for (const Int* first = p->first_term; first < p->first_term + p->groups; first++)
        if (first[1] > *first) add_group(w, finder, single + *first * COLUMNS, first[1] - *first, jet);
      scatter(w, jet, size, out + b * jet_width(size, order));
    }
    free(w.slots), free(finder.slots);
  }
}

// Each of a part's single terms apart, at each point. A random effect is taken from that point's
// row of `effects`, or if there are none, integrated out of the term as for a new group.
extern "C" void each_term(const Part* p, Int order, Int count, Int size, const double* points,
                          const double* effects, double* out) {
  Work w = start(p, order, p->moving), finder = start(p, 2, 1);
  for (Int b = 0; b < count; b++) {
    w.point = points + b * size;
    for (Int i = 0; i < p->single_length; i++, out += jet_width(size, order)) {
      const double* term = p->single + i * COLUMNS;
      double* jet = w.jet(TOTAL);
      if (effects) w.effect = effects[b * p->groups + p->group_of_row[(Int) term[ROW]]];
      if (p->groups && !effects) add_group(w, finder, term, 1, jet);
      else add_single(w, term, 1, jet);
      scatter(w, jet, size, out);
    }
  }
  free(w.slots), free(finder.slots);
}

// For each point and group: the likeliest effect, and the width of that peak.
extern "C" void effect_peaks(const Part* p, Int count, Int size, const double* points, double* out) {
  Work w = start(p, 2, 1);
  for (Int b = 0; b < count; b++) {
    w.point = points + b * size;
    for (const Int* first = p->first_term; first < p->first_term + p->groups; first++, out += 2)
      find_effect(w, p->single + *first * COLUMNS, first[1] - *first, out, out + 1);
  }
  free(w.slots);
}

// The log posterior of x, where the continuous coordinates are centre + axes x.
struct Posterior {
  const Part* parts;
  Int part_count, size, cells;
  const double* grid;
  const Int* continuous;
  Kernel prior;
  const double* constants;
  Int constants_length;
  Kernel transform;  // its first term is the log Jacobian, and each other a changed coordinate
  const double* table;
  Int table_width;
  const Int* changed;
  Int changed_count;
  const Int* involved;
  Int involved_count;
  const double *centre, *axes;
  Int* draws;
};

// The value and the gradient in one cell of the prior's grid, before the transform.
static void in_cell(const Posterior& p, const double* z, Int cell, double* jet) {
  const Int width = 1 + p.involved_count, terms = p.changed_count ? 1 + p.changed_count : 0;
  double point[p.size], involved[width], changes[terms * width + 1], pulls[terms + 1];
  memcpy(point, z, 8 * p.size);
  for (Int i = 0; i < p.involved_count; i++) involved[i] = z[p.involved[i]];
  for (Int j = 0; j < terms; j++) {
    p.transform(1, involved, 1, p.table + j * p.table_width, 0, 0, changes + j * width);
    if (j) point[p.changed[j - 1]] = changes[j * width];
  }
  p.prior(1, point, 1, p.constants + cell * p.constants_length, 0, 0, jet);
  sum_parts(p.parts, p.part_count, 1, 1, p.size, point, 0, jet);
  if (terms) jet[0] += changes[0];
  pulls[0] = 1;
  for (Int j = 1; j < terms; j++) pulls[j] = jet[1 + p.changed[j - 1]], jet[1 + p.changed[j - 1]] = 0;
  for (Int j = 0; j < terms; j++)
    for (Int i = 0; i < p.involved_count; i++)
      jet[1 + p.involved[i]] += pulls[j] * changes[j * width + 1 + i];
}

// This has the form that nutpie calls, for which a positive result is a divergence.
extern "C" int log_posterior(uint64_t size, const double* x, double* gradient, double* value,
                             const Posterior* p) {
  const Work w = {0, 0, 1, p->size, 1 + p->size};
  double z[p->size], total[1 + p->size], jet[1 + p->size];
  for (Int cell = 0; cell < p->cells; cell++) {
    memcpy(z, p->grid + cell * p->size, 8 * p->size);
    for (uint64_t i = 0; i < size; i++) {
      double& coordinate = z[p->continuous[i]] = p->centre[i];
      for (uint64_t j = 0; j < size; j++) coordinate += p->axes[i * size + j] * x[j];
    }
    in_cell(*p, z, cell, cell ? jet : total);
    if (cell) log_add(w, total, jet);
  }
  double check = *value = total[0];
  for (uint64_t j = 0; j < size; j++) {
    gradient[j] = 0;
    for (uint64_t i = 0; i < size; i++) gradient[j] += total[1 + p->continuous[i]] * p->axes[i * size + j];
    check += gradient[j];
  }
  return isfinite(check) ? 0 : 4;
}

extern "C" int record_draw(uint64_t size, uint64_t, const double* x, double* out, const Posterior* p) {
  memcpy(out, x, 8 * size);
  __atomic_add_fetch(p->draws, 1, __ATOMIC_RELAXED);
  return 0;
}
