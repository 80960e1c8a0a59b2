// What the kernels and the driver share. A value V has a double in each of LANES lanes, which the
// processor works on at once; a mask M says which lanes are meant. With one lane it is plain C++.

#pragma once

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef int64_t Int;

#if LANES == 4
typedef double V __attribute__((vector_size(32)));
typedef Int M __attribute__((vector_size(32)));
template <class F> static inline V each_lane(F f) { return V{f(0), f(1), f(2), f(3)}; }
template <class F> static inline M each_index(F f) { return M{f(0), f(1), f(2), f(3)}; }
static inline double lane(V x, int i) { return x[i]; }
static inline Int lane(M x, int i) { return x[i]; }
static inline bool any(M mask) { return __builtin_ia32_movmskpd256((V) mask); }
static inline V v_fabs(V x) { return (V) ((M) x & INT64_MAX); }
static inline V v_sqrt(V x) { return __builtin_ia32_sqrtpd256(x); }
#else
typedef double V;
typedef Int M;
template <class F> static inline V each_lane(F f) { return f(0); }
template <class F> static inline M each_index(F f) { return f(0); }
static inline double lane(V x, int) { return x; }
static inline Int lane(M x, int) { return x; }
static inline bool any(M mask) { return mask; }
static inline V v_fabs(V x) { return fabs(x); }
static inline V v_sqrt(V x) { return sqrt(x); }
#endif

static inline V all(double x) { return each_lane([=](int) { return x; }); }
static inline M all_index(Int x) { return each_index([=](int) { return x; }); }
static inline M first_lanes(Int count) {
  return each_index([](int i) { return (Int) i; }) < all_index(count);
}
#define EVERY first_lanes(LANES)

// glibc has vector forms of these, good to four units in the last place over their whole range.
#define IN_GLIBC(f) extern "C" V _ZGVdN4v_##f(V); static inline V v_##f(V x) { return _ZGVdN4v_##f(x); }
#define BY_LANE(f) static inline V v_##f(V x) { return each_lane([=](int i) { return f(lane(x, i)); }); }
#if LANES == 4
IN_GLIBC(exp) IN_GLIBC(log)
extern "C" V _ZGVdN4vv_pow(V, V);
static inline V v_pow(V x, V y) { return _ZGVdN4vv_pow(x, y); }
#else
BY_LANE(exp) BY_LANE(log)
static inline V v_pow(V x, V y) { return pow(x, y); }
#endif
#if LANES == 4 && __GLIBC_MINOR__ >= 35
IN_GLIBC(log1p) IN_GLIBC(expm1) IN_GLIBC(erf) IN_GLIBC(erfc)
#else
BY_LANE(log1p) BY_LANE(expm1) BY_LANE(erf) BY_LANE(erfc)
#endif

// Any other operation goes lane by lane, and once only for neighbours that are equal.
template <double (*f)(const double*), int count>
static __attribute__((noinline)) V by_lane(M active, const V (&inputs)[count]) {
  double now[count], result = 0, results[LANES];
  bool known = false;
  for (int i = 0; i < LANES; results[i++] = result) {
    if (!lane(active, i)) continue;
    for (int j = 0; j < count; j++) {
      known = known && now[j] == lane(inputs[j], i);
      now[j] = lane(inputs[j], i);
    }
    if (!known) result = f(now), known = true;
  }
  return each_lane([&](int i) { return results[i]; });
}

// A kernel's formulas up to one order of derivative. `prepare` keeps what depends on the point
// alone. `term` gives a value, its gradient, and the upper triangle of its Hessian by rows.
struct Formulas {
  void (*prepare)(M active, const V* point, V* kept);
  void (*term)(Int kind, M active, const V* point, const V* kept, const V* columns, V* out);
  Int kept;
};

struct Kernel {
  Int size, columns, kinds;
  Formulas order[3];
};
