// Damped Newton steps uphill. On a small sample a step in Python costs a hundred times the sum, so
// this brings each start close to a mode; the search itself then judges where it is.

#pragma once

#include "parts.h"

// Solve -H step = gradient by Cholesky's method, with H's diagonal lowered by a multiple of its
// size. It is false unless that makes the Hessian of a mode.
static bool newton_step(Int size, const double* jet, double damping, double* step) {
  double root[size * size];
  for (Int i = 0; i < size; i++) {
    for (Int j = 0; j <= i; j++) {
      const double whole = -jet[1 + size * (1 + i) + j];
      double rest = whole + (i == j) * damping * fabs(whole);
      for (Int k = 0; k < j; k++) rest -= root[i * size + k] * root[j * size + k];
      if (i == j && !(rest > 1e-6 * fabs(whole))) return false;
      root[i * size + j] = i == j ? sqrt(rest) : rest / root[j * size + j];
    }
    step[i] = jet[1 + i];
    for (Int k = 0; k < i; k++) step[i] -= root[i * size + k] * step[k];
    step[i] /= root[i * size + i];
  }
  for (Int i = size - 1; i >= 0; i--) {
    for (Int k = i + 1; k < size; k++) step[i] -= root[k * size + i] * step[k];
    step[i] /= root[i * size + i];
  }
  return true;
}

// In a stack of samples, point b belongs to sample b.
extern "C" void approach(const Part* parts, Int part_count, Int count, Int size, double* points) {
  double jet[jet_width(size, 2)], trial[size], step[size];
  for (Int b = 0; b < count; b++) {
    double *point = points + b * size, best = -INFINITY, length = 1;
    memcpy(trial, point, sizeof trial);
    for (int i = 0; i < 15 && length > 1e-7; i++) {
      memset(jet, 0, sizeof jet);
      sum_parts(parts, part_count, 2, 1, size, trial, &b, 1, jet);
      if (!(jet[0] > best && isfinite(jet[0]))) {
        for (Int j = 0; j < size; j++) trial[j] = point[j] + (trial[j] - point[j]) / 4;
        length /= 4;
        continue;
      }
      double damping = 0;
      while (damping < 1e3 && !newton_step(size, jet, damping, step)) damping = 3 * damping + 0.1;
      if (damping >= 1e3) break;
      best = jet[0], length = 0;
      memcpy(point, trial, sizeof trial);
      for (Int j = 0; j < size; j++) length = fmax(length, fabs(step[j]));
      for (Int j = 0; j < size; j++) trial[j] += step[j] / fmax(length, 1);
    }
  }
}
