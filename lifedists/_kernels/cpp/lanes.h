// What the kernels and the driver share. A value V has a double in each of LANES lanes, which the
// processor works on at once; a mask M says which lanes are meant. There are 8 lanes with AVX-512,
// 4 with AVX2 and 2 on Arm. With one lane it is plain C++.

#pragma once

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef int64_t Int;

#if LANES > 1
typedef double V __attribute__((vector_size(8 * LANES)));
typedef Int M __attribute__((vector_size(8 * LANES)));
#if LANES == 2
#define EACH(f) f(0), f(1)
#elif LANES == 4
#define EACH(f) f(0), f(1), f(2), f(3)
#else
#define EACH(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#endif
template <class F> static inline V each_lane(F f) { return V{EACH(f)}; }
template <class F> static inline M each_index(F f) { return M{EACH(f)}; }
#undef EACH
static inline double lane(V x, int i) { return x[i]; }
static inline Int lane(M x, int i) { return x[i]; }
static inline V v_fabs(V x) { return (V) ((M) x & INT64_MAX); }

// C++ has no operator for these three. They name their instructions, since the compilers' built-in
// functions change between versions, and their headers take longer to read than a kernel to build.
// v_fma is a * b + c, rounded once.
#ifdef __aarch64__
static inline V v_sqrt(V x) { asm("fsqrt %0.2d, %0.2d" : "+w"(x)); return x; }
static inline V v_fma(V a, V b, V c) { asm("fmla %0.2d, %1.2d, %2.2d" : "+w"(c) : "w"(a), "w"(b)); return c; }
static inline bool any(M mask) { return mask[0] | mask[1]; }
#else
static inline V v_sqrt(V x) { asm("vsqrtpd %0, %0" : "+v"(x)); return x; }
static inline V v_fma(V a, V b, V c) { asm("vfmadd231pd %2, %1, %0" : "+v"(c) : "v"(a), "v"(b)); return c; }
static inline bool any(M mask) {
  int signs;
#if LANES == 8
  asm("vpmovq2m %1, %%k1; kmovw %%k1, %0" : "=r"(signs) : "v"(mask) : "k1");
#else
  asm("vmovmskpd %1, %0" : "=r"(signs) : "x"(mask));
#endif
  return signs;
}
#endif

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
static inline V v_fma(V a, V b, V c) { return fma(a, b, c); }
#endif

static inline V all(double x) { return each_lane([=](int) { return x; }); }
static inline M all_index(Int x) { return each_index([=](int) { return x; }); }
static inline M first_lanes(Int count) {
  return each_index([](int i) { return (Int) i; }) < all_index(count);
}
#define EVERY first_lanes(LANES)

#include "elementary.h"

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

// The arguments of up to BATCH terms of one kind. Their points, and what is kept for each, lie `apart`,
// which is 0 if they share one. Their columns follow one another, as their results will.
enum { BATCH = 8 };
struct Batch {
  const V *point, *kept, *columns;
  Int count, apart;
};

// A kernel's formulas up to one order of derivative. `prepare` keeps what depends on the point
// alone. `term` gives a value, its gradient, and the upper triangle of its Hessian by rows.
struct Formulas {
  void (*prepare)(M active, const V* point, V* kept);
  void (*term)(Int kind, M active, const Batch& batch, V* out);
  Int kept;
};

struct Kernel {
  Int size, columns, kinds;
  Formulas order[3];
};
