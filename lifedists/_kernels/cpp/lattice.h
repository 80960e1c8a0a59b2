// The repairs of systems on a lattice of virtual ages. lattice.py describes it, and has the same
// sums in NumPy.

#pragma once

#include "lanes.h"
#include "threads.h"

// Three nodes about an age, from the `first` on, and the share of each.
struct Landing {
  Int first;
  double shares[3];

  Landing(double age, double power, Int steps) {
    const Int below = age < steps - 2 ? (Int) age : steps - 2;
    const double f = below ? age - below : age > 0 ? pow(age, power) : 0;
    first = below < 2 ? 0 : below - 1;
    if (below == 0) shares[0] = 1 - f, shares[1] = f, shares[2] = 0;
    else if (below == 1) shares[0] = 0, shares[1] = 1 - f, shares[2] = f;
    else shares[0] = f * (f - 1) / 2, shares[1] = 1 - f * f, shares[2] = f * (f + 1) / 2;
  }
  double at(Int node) const { return node >= first && node < first + 3 ? shares[node - first] : 0; }
  double of(const double* values) const {
    return shares[0] * values[first] + shares[1] * values[first + 1] + shares[2] * values[first + 2];
  }
  void add(double amount, double* mass) const {
    for (int i = 0; i < 3; i++) mass[first + i] += shares[i] * amount;
  }
};

// Less mass than this is dropped, before it can underflow and slow the sums.
static const double NEGLIGIBLE = 1e-18;

static void repairs_by_time(Int steps, const double* fails, const double* early, double kept, double power,
                            double* mass, double* out) {
  for (Int step = 0; step < steps; step++) {
    const Landing start(kept * step, power, steps), end(kept * (step + 1), power, steps);
    double restarted = 0, repairs = 0;
    for (Int j = 0; j <= step; j++) restarted += mass[j] * early[j];
    restarted /= 1 - start.of(early);
    start.add(restarted, mass);
    for (Int j = step; j >= 0; j--) {
      const double failed = mass[j] * fails[j];
      repairs += failed, mass[j + 1] = fabs(mass[j]) > NEGLIGIBLE ? mass[j] - failed : 0;
    }
    mass[0] = 0;
    end.add(repairs - restarted, mass);
    out[step] = repairs;
  }
}

// A repair never raises the age, so the oldest nodes come first. `next` is all zeros.
static void repairs_by_age(Int steps, const double* fails, const double* early, const Landing* landings,
                           double* mass, double* next, double* out) {
  for (Int step = 0; step < steps; step++) {
    double repairs = 0;
    for (Int j = step; j >= 0; j--) {
      if (fabs(mass[j]) > NEGLIGIBLE) {
        const Landing& start = landings[j];
        const double exposed = mass[j] / (1 - start.at(j) * early[j]), failed = exposed * fails[j];
        start.add(exposed * early[j], mass);
        next[j + 1] += exposed - failed;
        landings[j + 1].add(failed - exposed * early[j], next);
        repairs += failed;
      }
      mass[j] = 0;
    }
    double* const emptied = mass;
    mass = next, next = emptied, out[step] = repairs;
  }
}

extern "C" void count_repairs(Int count, Int steps, const double* fails, const double* early, const double* kept,
                              const double* power, Int compounds, Int threads, double* out) {
  share_out(count, steps * steps / 16, threads, [&](Int begin, Int end) {
    double* mass = (double*) malloc(2 * (steps + 1) * sizeof(double));
    Landing* landings = (Landing*) malloc((steps + 1) * sizeof(Landing));
    if (!mass || !landings) abort();
    for (Int b = begin; b < end; b++) {
      const Int at = b * steps;
      for (Int j = 0; j < 2 * (steps + 1); j++) mass[j] = j == 0;
      for (Int j = 0; j <= steps && compounds; j++) landings[j] = Landing(kept[b] * j, power[b], steps);
      if (compounds) repairs_by_age(steps, fails + at, early + at, landings, mass, mass + steps + 1, out + at);
      else repairs_by_time(steps, fails + at, early + at, kept[b], power[b], mass, out + at);
    }
    free(mass), free(landings);
  });
}
