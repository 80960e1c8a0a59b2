// exp, log, pow, the error functions and their kin on all the lanes at once. lanes.h includes this.
//
// Each is a polynomial on a reduced argument, good to four units in the last place over the whole
// range. The coefficients are mpmath's chebyfit of the function that is named beside them. A lane
// whose argument or result is not an ordinary number goes to the C library, so overflow, underflow
// and NaN are as in C. No lane's result depends on its neighbours.

#pragma once

#define OUT_OF_LINE static __attribute__((noinline, unused))

// c[0] + c[1] x + ..., in two halves that the processor can work on side by side.
template <int count> static inline __attribute__((always_inline)) V polynomial(V x, const double (&c)[count]) {
  const V square = x * x;
  V sums[2] = {all(c[count - 1]), all(c[count - 2])};
#pragma GCC unroll 32
  for (int i = 2; i < count; i++) sums[i % 2] = v_fma(sums[i % 2], square, all(c[count - 1 - i]));
  return v_fma(sums[count % 2], x, sums[1 - count % 2]);
}

// exp(x²) erfc(x), for x >= 0.
static inline V scaled_tail(V x) {
  // (1 + 2x) exp(x²) erfc(x) - 1, in (x - 4) / (x + 4)
  static const double c[] = {
      0.23299511862555256, -0.1396211168405625, 0.015379652102610162, 0.0680970542546862,
      -0.10103906603585294, 0.09373283499865172, -0.06633036582050367, 0.0371675155318432,
      -0.01619773397992426, 0.005031970032548695, -0.0007577737141838885, -0.00019925700412184815,
      0.0001506231178516207, -2.439811794207995e-05, -1.1225140354449658e-05, 5.707239573693257e-06,
      2.980596055322769e-07, -8.218020654813044e-07, 7.111912428010423e-08, 1.0683442926744586e-07,
      -1.6357383982124768e-08, -1.2544825403855518e-08, 1.5712153638319064e-09, 9.655408225482863e-10};
  return v_fma(all(0.5), polynomial(1 - 8 / (x + 4), c), all(0.5)) / (0.5 + x);
}

#if LANES == 1
static inline V v_exp(V x) { return exp(x); }
static inline V v_expm1(V x) { return expm1(x); }
static inline V v_log(V x) { return log(x); }
static inline V v_log1p(V x) { return log1p(x); }
static inline V v_pow(V x, V y) { return pow(x, y); }
static inline V v_erf(V x) { return erf(x); }
static inline V v_erfc(V x) { return erfc(x); }
#else
typedef uint64_t Bits __attribute__((vector_size(8 * LANES)));

// log 2 in two parts. The first has so few bits that its product with an exponent is exact.
static const double LOG_2 = 0.693147180369123816490, LOG_2_REST = 1.90821492927058770002e-10;
// Adding this rounds a number to a whole one, which is left in the lowest bits.
static const double ROUNDER = 6755399441055744.0;
// Within this of 0, exp is neither subnormal nor infinite.
static const double EXP_RANGE = 708;

// The results, with those that are not `ordinary` replaced by f of the arguments.
template <class F> static __attribute__((noinline)) V mended(V results, M ordinary, V x, V y, F f) {
  for (int i = 0; i < LANES; i++)
    if (!ordinary[i]) results[i] = f(x[i], y[i]);
  return results;
}
// `call` is written in a and b, which are one lane of x and of y.
#define OR_IN_C(results, ordinary, x, y, call) \
  (any(~(ordinary)) ? mended(results, ordinary, x, y, [](double a, double b) { return call; }) : (results))

// exp(x + rest) is power * (1 + r + curve), where the power is one of 2 and the rest is tiny.
struct Exponential {
  V power, r, curve;

  __attribute__((always_inline)) Exponential(V x, V rest) {
    // (exp(r) - 1 - r) / r², for |r| < log(2) / 2
    static const double c[] = {
        0.5, 0.1666666666666667, 0.04166666666666667, 0.008333333333326084, 0.0013888888888883711,
        0.0001984126987500228, 2.480158732567746e-05, 2.755725517000089e-06, 2.755727347871858e-07,
        2.5105312729622103e-08, 2.09147553258932e-09};
    const V shifted = v_fma(x, all(1.4426950408889634), all(ROUNDER + 1023));
    const V exponent = shifted - (ROUNDER + 1023);
    power = (V) ((Bits) shifted << 52);
    r = v_fma(exponent, all(-LOG_2), x) + v_fma(exponent, all(-LOG_2_REST), rest);
    curve = r * r * polynomial(r, c);
  }

  __attribute__((always_inline)) V value() const { return v_fma(power, r + curve, power); }
};

OUT_OF_LINE V v_exp(V x) {
  const M ordinary = v_fabs(x) < EXP_RANGE;
  const V result = Exponential(x, all(0)).value();
  if (!any(~ordinary)) return result;
  const M vanishes = x < -746;  // as is common in a tail
  return OR_IN_C(vanishes ? all(0) : result, ordinary | vanishes, x, x, exp(a));
}

OUT_OF_LINE V v_expm1(V x) {
  const Exponential e(x < -40 ? all(-40) : x, all(0));
  const V result = v_fma(e.power, e.curve, v_fma(e.power, e.r, e.power - 1));
  return OR_IN_C(x == 0 ? x : result, x < EXP_RANGE, x, x, expm1(a));
}

// A positive number is 2^exponent (1 + f), with 1 + f between the roots of 1/2 and 2.
struct Binary {
  V exponent, f;

  __attribute__((always_inline)) Binary(V x) {
    const uint64_t one = 0x3ff0000000000000, root_of_half = 0x3fe6a09e667f3bcd;
    const Bits biased = ((Bits) x + (one - root_of_half)) >> 52;
    exponent = (V) (biased + (Bits) all(ROUNDER)) - (ROUNDER + 1023);
    f = (V) ((Bits) x - (biased << 52) + one) - 1;
  }
};

static inline M is_positive_normal(V x) { return (x >= 2.2250738585072014e-308) & (x < (double) INFINITY); }

// log(x) + rest, for a tiny rest. With s = f / (2 + f), log(1 + f) is 2 atanh(s), and 2s is f - sf.
static inline __attribute__((always_inline)) V log_plus(V x, V rest) {
  // (2 atanh(s) - 2s) / s³, in s²
  static const double c[] = {0.666666666666667, 0.3999999999989889, 0.28571428626253836, 0.22222211089379496,
                             0.1818289243253687, 0.15331611722055008, 0.14617807153417325};
  const Binary b(x);
  const V s = b.f / (2 + b.f), square = s * s;
  const V least = v_fma(b.exponent, all(LOG_2_REST), rest);
  const V bend = v_fma(s, v_fma(square, polynomial(square, c), -b.f), least);
  return v_fma(b.exponent, all(LOG_2), b.f + bend);
}

OUT_OF_LINE V v_log(V x) {
  const V result = log_plus(x, all(0));
  return OR_IN_C(result, is_positive_normal(x), x, x, log(a));
}

OUT_OF_LINE V v_log1p(V x) {
  const V sum = 1 + x, lost = x - (sum - 1);
  const V result = log_plus(sum, lost / sum);
  return OR_IN_C(x == 0 ? x : result, is_positive_normal(sum), x, x, log1p(a));
}

// A number with twice the usual digits.
struct Doubled { V high, low; };

// The sum is exact if a is 0 or at least as large as b.
static inline Doubled exact_sum(V a, V b) { return {a + b, b - ((a + b) - a)}; }
static inline Doubled exact_product(V a, V b) { return {a * b, v_fma(a, b, -(a * b))}; }

// exp(y log x). The exponential magnifies the logarithm's error up to 708 times, so the first two
// terms of 2 atanh(s) = 2s + 2s³/3 + ... are kept in twice the usual digits.
OUT_OF_LINE V v_pow(V x, V y) {
  // (2 atanh(s) - 2s - 2s³/3) / s⁵, in s²
  static const double c[] = {0.4, 0.2857142857142937, 0.22222222221652765, 0.18181818336099848,
                             0.1538459488700718, 0.1333480879881234, 0.11706126464563398, 0.11724327060846747};
  const double two_thirds = 2. / 3, two_thirds_rest = 3.700743415417188e-17;
  const Binary b(x);
  const V reciprocal = 1 / (2 + b.f), s = b.f * reciprocal;
  const V s_rest = v_fma(-s, b.f, b.f - 2 * s) * reciprocal;

  const Doubled square = exact_product(s, s), cube = exact_product(square.high, s);
  const Doubled factor = exact_sum(all(two_thirds), square.high * polynomial(square.high, c));
  const Doubled curve = exact_product(cube.high, factor.high);
  V low = v_fma(cube.high, factor.low + two_thirds_rest, curve.low);
  low = v_fma(v_fma(square.low, s, cube.low), factor.high, low);
  low = v_fma(2 * s_rest, v_fma(square.high, 1 + square.high, all(1)), low);

  const Doubled line = exact_sum(b.exponent * LOG_2, 2 * s), most = exact_sum(line.high, curve.high);
  const Doubled logarithm = exact_sum(most.high, v_fma(b.exponent, all(LOG_2_REST), low + line.low + most.low));
  const Doubled product = exact_product(y, logarithm.high);
  const V result = Exponential(product.high, v_fma(y, logarithm.low, product.low)).value();
  return OR_IN_C(result, is_positive_normal(x) & (v_fabs(product.high) < EXP_RANGE), x, y, pow(a, b));
}

// erf(x), for |x| <= 1.
static inline V central_erf(V x) {
  // erf(x) / x - 1, in x²
  static const double c[] = {
      0.12837916709551256, -0.37612638903183543, 0.11283791670945006, -0.02686617064323777,
      0.0052239776071164225, -0.0008548325975389692, 0.00012055294904839707, -1.492473690741966e-05,
      1.6447424703317362e-06, -1.6208483801871705e-07, 1.3720064546777686e-08, -7.795898827002142e-10};
  return v_fma(x, polynomial(x * x, c), x);
}

OUT_OF_LINE V v_erfc(V x) {
  const V size = v_fabs(x < -6 ? all(-6) : x);
  const Doubled square = exact_product(size, size);
  const V tail = Exponential(-square.high, -square.low).value() * scaled_tail(size);
  const V result = size < 0.5 ? 1 - central_erf(x) : x < 0 ? 2 - tail : tail;
  return OR_IN_C(result, x < 26.5, x, x, erfc(a));
}

OUT_OF_LINE V v_erf(V x) {
  const M central = v_fabs(x) < 1;
  if (!any(~central)) return central_erf(x);
  const V size = 1 - v_erfc(v_fabs(x) > 6 ? all(6) : v_fabs(x));
  return central ? central_erf(x) : x < 0 ? -size : size;
}
#undef OR_IN_C
#endif

// exp(x²) erfc(x), which the C library lacks.
OUT_OF_LINE V v_erfcx(V x) {
  const V tail = scaled_tail(v_fabs(x));
  if (!any(x < 0)) return tail;
  const V below = x < -27 ? all(-27) : x < 0 ? x : all(0), square = below * below;
  const V growth = v_exp(square) * (1 + v_fma(below, below, -square));
  return x < 0 ? 2 * growth - tail : tail;
}
#undef OUT_OF_LINE
