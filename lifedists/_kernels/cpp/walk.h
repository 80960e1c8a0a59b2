// Random-walk Metropolis on the log posterior, one coordinate at a time. The random numbers and
// the tuning are metropolis.py's, so a chain owes nothing to its neighbours or to the threads.

#pragma once

#include "posterior.h"

// The log-density at one grid point, and the log rate of the gamma parameter there.
static double collapsed(const Walk& w, const double* x, Int grid_point, double* log_rate) {
  const Posterior& p = *w.posterior;
  double z[p.size], jet[1 + p.size];
  place(p, w.size, w.moving, x, grid_point, z);
  *log_rate = 0;
  if (w.gamma == NONE) {
    at_grid_point(p, 0, z, grid_point, jet);
    return jet[0];
  }
  const double shape = w.shapes[grid_point];
  for (int attempt = 0; attempt < 30; attempt++) {
    // The slope gives the rate, with all its digits once z is near the conditional mode.
    at_grid_point(p, 1, z, grid_point, jet);
    const double mass = shape - jet[1 + w.gamma], log_mass = log(mass);
    if (!isfinite(jet[0] + mass)) break;
    const double move = mass > 0 ? log(shape) - log_mass : 25;
    *log_rate = log_mass - z[w.gamma];
    if (fabs(move) <= 3) return jet[0] + mass - shape * log_mass + w.log_gammas[grid_point];
    z[w.gamma] += move;
  }
  return -INFINITY;
}

// The log-density with the grid summed out. `by_grid` gets each point's log-density and log rate.
static double height(const Walk& w, const double* x, Int sample, double* by_grid) {
  const Int count = w.posterior->grid_size;
  double top = -INFINITY, sum = 0;
  for (Int c = 0; c < count; c++) {
    const double own = collapsed(w, x, sample * count + c, by_grid + 2 * c + 1);
    by_grid[2 * c] = isfinite(own) ? own : -INFINITY;
    top = fmax(top, by_grid[2 * c]);
  }
  if (count == 1 || top == -INFINITY) return top;
  for (Int c = 0; c < count; c++) sum += exp(by_grid[2 * c] - top);
  return top + log(sum);
}

// The grid point in which a uniform number falls, when each has its share of the whole density.
static Int choose_grid_point(Int count, const double* by_grid, double log_density, double uniform) {
  for (Int grid_point = 0; grid_point < count - 1; grid_point++) {
    uniform -= exp(by_grid[2 * grid_point] - log_density);
    if (!(uniform >= 0)) return grid_point;
  }
  return count - 1;
}

// Advance each chain from its row of `states`, which has x and then receives the height.
// A step reads a jump for each coordinate, a uniform number for each, and one for the grid point.
// It writes x, the chance with which each jump was accepted, the grid point and its log rate.
extern "C" void walk(const Walk* w, Int count, Int steps, double* states, const double* noise,
                     Int cost, Int threads, double* out) {
  const Int d = w->moving, grid_size = w->posterior->grid_size;
  share_out(count, cost * grid_size * (1 + steps * d), threads, [&](Int begin, Int end) {
    Scratch scratch(4 * grid_size);
    for (Int chain = begin; chain < end; chain++) {
      const Int sample = chain / w->chains;
      double* x = states + chain * (d + 1);
      double *by_grid_here = (double*) scratch.start, *by_grid_there = by_grid_here + 2 * grid_size;
      double here = height(*w, x, sample, by_grid_here);
      for (Int step = chain * steps; step < (chain + 1) * steps; step++) {
        const double *jump = noise + step * (2 * d + 1), *uniform = jump + d;
        double *record = out + step * (2 * d + 2), *chance = record + d;
        for (Int j = 0; j < d; j++) {
          const double before = x[j];
          x[j] += jump[j];
          const double there = height(*w, x, sample, by_grid_there);
          chance[j] = there == -INFINITY ? 0 : there >= here ? 1 : exp(there - here);
          if (uniform[j] < chance[j]) {
            double* spare = by_grid_here;
            by_grid_here = by_grid_there;
            by_grid_there = spare;
            here = there;
          } else {
            x[j] = before;
          }
        }
        const Int grid_point = choose_grid_point(grid_size, by_grid_here, here, uniform[d]);
        memcpy(record, x, sizeof(double) * d);
        record[2 * d] = grid_point;
        record[2 * d + 1] = by_grid_here[2 * grid_point + 1];
      }
      x[d] = here;
    }
  });
}
