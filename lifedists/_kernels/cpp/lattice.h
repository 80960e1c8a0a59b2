// The repairs of systems on a lattice of virtual ages. lattice.py describes it, and has the same
// sums in NumPy.

#pragma once

#include "lanes.h"
#include "threads.h"

// The nodes on each side of an age, and the upper one's share.
struct Landing {
  Int below, above;
  double share;

  Landing(double age, double power, Int steps) {
    below = age < steps - 1 ? (Int) age : steps - 1;
    above = below + 1 < steps ? below + 1 : below;
    share = below ? age - below : age > 0 ? pow(age, power) : 0;
  }
  double of(const double* values) const { return (1 - share) * values[below] + share * values[above]; }
  void add(double amount, double* mass) const { mass[below] += (1 - share) * amount, mass[above] += share * amount; }
};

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
      repairs += failed, mass[j + 1] = mass[j] - failed;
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
      if (mass[j] > 1e-18) {
        const Landing& start = landings[j];
        const double stays = (start.below == j) * (1 - start.share) + (start.above == j) * start.share;
        const double exposed = mass[j] / (1 - stays * early[j]), failed = exposed * fails[j];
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
