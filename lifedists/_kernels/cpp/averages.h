// The two sums of `Averages` in estimators.quadrature, which describes them.

#pragma once

#include "rows.h"

extern "C" void root_sums(const Entries* e, const double* values, const double* centres, double* out) {
  for (Int owner = 0; owner < e->owners; owner++) {
    V sum = all(0);
    for (Int at = e->first[owner], left; (left = e->first[owner + 1] - at) > 0; at += LANES) {
      const V weight = load(e->weights + at, left), deviation = load(values + at, left) - centres[owner];
      sum += first_lanes(left) & (weight > e->floors[owner]) ? weight * v_sqrt(v_fabs(deviation)) : all(0);
    }
    out[owner] = plain_total(sum);
  }
}

// One owner's. With the number of the classes fixed, their sums stay in registers.
template <int CLASSES>
static double sums_of(const Entries& e, Int owner, const double* values, double centre, double tilt, double* by_class) {
  const Int first = e.first[owner], length = e.first[owner + 1] - first;
  const double *const weights = e.weights + first, *const marks = e.marks + first;
  auto weight_at = [=](Int at) { return first_lanes(length - at) ? load(weights + at, length - at) : all(0); };
  Scratch scratch(length / LANES + 1);
  V *const terms = scratch.start, sums[CLASSES] = {}, on_rim = all(0);
  for (Int i = 0, at = 0; at < length; i++, at += LANES)
    terms[i] = weight_at(at) > 0 ? load(values + first + at, length - at) - centre : all(0);
  for (Int i = 0; i * LANES < length && tilt; i++) terms[i] = v_expm1(tilt * terms[i]);
  for (Int i = 0, at = 0; at < length; i++, at += LANES) {
    const V own = v_fabs(load(marks + at, length - at)), term = weight_at(at) * terms[i];
#pragma GCC unroll 16
    for (int k = 0; k < CLASSES; k++) sums[k] = own == k + 1.0 ? sums[k] + term : sums[k];
  }
  double mean = 0;
  for (int k = 0; k < CLASSES; k++) mean += by_class[k] = plain_total(sums[k]);
  for (Int i = 0, at = 0; at < length; i++, at += LANES)
    on_rim += load(marks + at, length - at) < 0 ? weight_at(at) * v_fabs(terms[i] - mean) : all(0);
  return plain_total(on_rim);
}

extern "C" void class_sums(const Entries* e, const double* values, const double* centres, const double* tilt,
                           double* by_class, double* on_rim) {
  const auto sums = e->classes == 2 ? sums_of<2> : e->classes == 4 ? sums_of<4> : e->classes == 8 ? sums_of<8> : sums_of<16>;
  for (Int owner = 0; owner < e->owners; owner++)
    on_rim[owner] = sums(*e, owner, values, centres[owner], *tilt, by_class + owner * e->classes);
}
