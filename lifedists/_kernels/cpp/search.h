// Newton's method on a likelihood or a posterior. On a small sample a step in Python costs a hundred
// times the sum. These are the steps and the rules for stopping of `maximise` in estimators.numerics,
// which describes them and serves any other function.

#pragma once

#include "posterior.h"

// Below this scaled curvature, a direction cannot be told from a flat one in double precision.
static const double FLAT = 1e-11;
// After each so many steps, a search looks whether it is on another's trail.
enum { LOOKS_AFTER = 4 };
static const double FURTHEST_FROM_TRAIL = 0.25;

// Unlike fmax and fmin, these pass on a NaN.
static inline double larger(double a, double b) { return a > b || a != a ? a : b; }
static inline double smaller(double a, double b) { return a < b || a != a ? a : b; }

// Jacobi's rotations leave a symmetric matrix's eigenvalues on its diagonal, and its eigenvectors in
// the rows of `vectors`.
static void diagonalise(Int size, double* a, double* vectors) {
  for (Int i = 0; i < size * size; i++) vectors[i] = i % (size + 1) == 0;
  bool has_turned = true;
  for (int sweep = 0; sweep < 30 && has_turned; sweep++) {
    has_turned = false;
    // Pairs with the same sum have no row in common, so the processor can turn them side by side.
    for (Int sum = 0; sum < size; sum++) {
      for (Int p = 0; p < size; p++) {
        const Int q = sum >= p ? sum - p : sum - p + size;
        if (q <= p) continue;
        double *first = a + p * size, *second = a + q * size;
        const double tie = first[q], gap = second[q] - first[p];
        if (!(fabs(tie) > 1e-17 * (fabs(first[p]) + fabs(second[q])) + 1e-150)) continue;  // its square must not underflow
        has_turned = true;
        const double root = copysign(sqrt(gap * gap + 4 * tie * tie), gap), tangent = 2 * tie / (gap + root);
        const double cosine = sqrt(0.5 + gap / (2 * root)), sine = tangent * cosine;
        auto turn = [=](double& x, double& y) {
          const double turned = cosine * x - sine * y;
          y = sine * x + cosine * y, x = turned;
        };
        first[p] -= tangent * tie, second[q] += tangent * tie;
        first[q] = second[p] = 0;
        for (Int k = 0; k < size; k++) {
          turn(vectors[p * size + k], vectors[q * size + k]);
          if (k == p || k == q) continue;
          turn(first[k], second[k]);
          a[k * size + p] = first[k], a[k * size + q] = second[k];
        }
      }
    }
  }
}

// Whether minus a Hessian has a positive determinant, by Gauss's elimination.
static bool has_sign_of_a_mode(Int size, const double* hessian) {
  double a[size * size];
  for (Int i = 0; i < size * size; i++) a[i] = -hessian[i];
  bool is_positive = true;
  for (Int j = 0; j < size; j++) {
    Int pivot = j;
    for (Int i = j + 1; i < size; i++)
      if (fabs(a[i * size + j]) > fabs(a[pivot * size + j])) pivot = i;
    for (Int k = j; k < size; k++) {
      const double swapped = a[pivot * size + k];
      a[pivot * size + k] = a[j * size + k], a[j * size + k] = swapped;
    }
    if (a[j * size + j] == 0) return false;
    is_positive ^= (pivot != j) ^ (a[j * size + j] < 0);
    for (Int i = j + 1; i < size; i++)
      for (Int k = j + 1; k < size; k++) a[i * size + k] -= a[i * size + j] / a[j * size + j] * a[j * size + k];
  }
  return is_positive;
}

// The search from one start.
struct Path {
  const Search* search;
  Int index, size, idle;
  double *at, *jet, radius;
  double* trail;  // its height and its point, after each of its `steps`
  Int steps;
  double *curvatures, *directions;  // the scaled Hessian's, which a step that is refused leaves as they are
  bool is_going, has_converged, has_moved;

  const double* hessian(const double* of) const { return of + 1 + size; }

  // The surface's jet at a point, and whether that can be used.
  bool evaluate(const double* point, double* out) const {
    const Search& s = *search;
    const Int width = jet_width(size, 2), owner = s.owners[index];
    memset(out, 0, 8 * width);
    for (Int j = 0; j < size && s.centres; j++)
      if (fabs(point[j] - s.centres[index * size + j]) > s.reach[j]) return false;
    if (s.posterior) continuous_jet(*s.posterior, size, point, owner, s.powers, out);
    else sum_parts(s.parts, s.part_count, 2, 1, size, point, &owner, 1, out);
    // A held coordinate has no slope, unit curvature, and no tie to the others.
    for (Int i = 0; i < size && s.held; i++) {
      if (!s.held[index * size + i]) continue;
      out[1 + i] = 0;
      for (Int j = 0; j < size; j++) out[1 + size * (1 + i) + j] = out[1 + size * (1 + j) + i] = -(i == j);
    }
    double sum = 0;
    for (Int i = 0; i < width; i++) sum += out[i];
    return isfinite(sum);
  }

  void begin(const Search* of, Int which, double* point, double* out, double* room) {
    search = of, index = which, size = of->size, at = point, jet = out;
    curvatures = room, directions = curvatures + size * size, trail = of->merges ? directions + size * size : 0;
    steps = idle = 0, radius = 1, has_converged = false, has_moved = true;
    is_going = evaluate(at, jet);
    if (!is_going) jet[0] = -INFINITY;
  }

  void find_directions() {
    double scale[size], greatest = 0;
    for (Int i = 0; i < size; i++) greatest = fmax(greatest, scale[i] = fabs(hessian(jet)[i * size + i]));
    for (Int i = 0; i < size; i++) scale[i] = 1 / sqrt(scale[i] + (1e-30 * greatest + 1e-200));
    for (Int i = 0; i < size; i++)
      for (Int j = 0; j <= i; j++)
        curvatures[i * size + j] = curvatures[j * size + i] = hessian(jet)[i * size + j] * scale[i] * -scale[j];
    diagonalise(size, curvatures, directions);
    for (Int k = 0; k < size; k++)
      for (Int i = 0; i < size; i++) directions[k * size + i] *= scale[i];
  }

  // An uphill step, and the gain that Newton's model expects. It is true if the model has a maximum.
  bool propose(double* step, double* gain) const {
    bool is_concave = true;
    memset(step, 0, 8 * size);
    *gain = 0;
    for (Int k = 0; k < size; k++) {
      double *direction = directions + k * size, slope = 0, longest = 0;
      for (Int i = 0; i < size; i++) slope += direction[i] * jet[1 + i], longest = larger(longest, fabs(direction[i]));
      const double own = curvatures[k * size + k], length = slope / larger(fabs(own), FLAT);
      const double limit = radius / longest, limited = smaller(larger(length, -limit), limit);
      for (Int i = 0; i < size; i++) step[i] += direction[i] * limited;
      *gain += slope * length / 2;
      is_concave &= own > FLAT;
    }
    return is_concave;
  }

  void advance() {
    const double tolerance = search->tolerance[0];
    double step[size], trial[size], there[jet_width(size, 2)], gain, length = 0;
    if (has_moved) find_directions();
    const bool is_concave = propose(step, &gain);
    bool is_short = true;
    for (Int j = 0; j < size; j++) {
      trial[j] = at[j] + step[j], length = larger(length, fabs(step[j]));
      is_short &= fabs(step[j]) <= tolerance * (1 + fabs(trial[j]));
    }
    const bool is_usable = evaluate(trial, there);
    const double rise = there[0] - jet[0], noise = 1e-12 * (1 + fabs(jet[0]));
    const bool is_taken = is_usable && (rise > 0 || (is_concave && larger(gain, -rise) < 100 * noise));
    const bool gains_little = gain < tolerance * sqrt(tolerance) + noise;
    has_converged = is_taken && is_concave && gains_little && is_short && length < 0.5 * radius;
    has_moved = is_taken;
    if (is_taken) memcpy(at, trial, sizeof trial), memcpy(jet, there, sizeof there);
    radius = is_taken ? larger(radius, 2 * length) : smaller(length / 4, radius / 2);
    idle = is_taken && rise > noise ? 0 : idle + 1;
    if (!trail) return;
    double* mark = trail + steps++ * (1 + size);
    mark[0] = jet[0], memcpy(mark + 1, at, 8 * size);
  }

  bool is_on_the_trail_of(const Path& other) const {
    const Int width = 1 + size;
    Int below = LOOKS_AFTER - 1, above = other.steps - 1;
    if (above <= below || !(other.trail[below * width] <= jet[0] && jet[0] < other.trail[above * width])) return false;
    while (above - below > 1) {
      const Int middle = (below + above) / 2;
      (other.trail[middle * width] > jet[0] ? above : below) = middle;
    }
    const double *from = other.trail + below * width + 1, *to = from + width;
    double length = 0, distance = 0;
    for (Int j = 0; j < size; j++)
      length = larger(length, fabs(to[j] - from[j])), distance = larger(distance, fabs(at[j] - (from[j] + to[j]) / 2));
    return distance < smaller(length, FURTHEST_FROM_TRAIL);
  }

  bool is_on_the_slopes_of(const Path& mode) const {
    double drop = 0;
    for (Int i = 0; i < size; i++)
      for (Int j = 0; j < size; j++)
        drop -= (at[i] - mode.at[i]) * hessian(mode.jet)[i * size + j] * (at[j] - mode.at[j]) / 2;
    return drop < 8 && fabs(mode.jet[0] - jet[0] - drop) < 0.3 * drop;
  }
};

// The searches from some of the starts, step by step together.
static void follow_paths(const Search* s, Int begin, Int end, double* points, double* jets, Int* converged) {
  const Int room = 2 * s->size * s->size + (s->merges ? s->iterations * (1 + s->size) : 0);  // for each path
  Path* const paths = (Path*) malloc((end - begin) * (sizeof(Path) + 8 * room));
  if (!paths) abort();
  Path *const last = paths + (end - begin), *found = 0;
  for (Int b = begin; b < end; b++)
    paths[b - begin].begin(s, b, points + b * s->size, jets + b * jet_width(s->size, 2), (double*) last + (b - begin) * room);
  for (Int iteration = 0; iteration < s->iterations; iteration++) {
    Path* first_done = 0;
    for (Path* path = paths; path < last; path++) {
      if (!path->is_going) continue;
      path->advance();
      if (path->has_converged && !first_done) first_done = path;
    }
    if (s->merges && first_done) found = first_done;
    const bool looks = s->merges && (iteration + 1) % LOOKS_AFTER == 0;
    bool goes_on = false;
    for (Path* path = paths; path < last; path++) {
      if (!path->is_going) continue;
      path->is_going = !path->has_converged && path->idle < 16 && !(found && path->is_on_the_slopes_of(*found));
      for (Path* other = paths; other < last && looks && path->is_going; other++)
        path->is_going = other == path || !path->is_on_the_trail_of(*other);
      goes_on |= path->is_going;
    }
    if (!goes_on) break;
  }
  // The last step was judged by the Hessian before it.
  for (const Path* path = paths; path < last; path++)
    converged[path->index] = path->has_converged && has_sign_of_a_mode(s->size, path->hessian(path->jet));
  free(paths);
}

// Each of the `points` moves from its start to where its search ends. One sum has `cost` terms.
extern "C" void maximise(const Search* s, Int count, double* points, Int cost, Int threads, double* jets,
                         Int* converged) {
  share_out(count, 20 * cost, s->merges ? 1 : threads,
            [&](Int begin, Int end) { follow_paths(s, begin, end, points, jets, converged); });
}
