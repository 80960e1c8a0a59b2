// Random-walk Metropolis on the log posterior, one coordinate at a time. The random numbers and
// the tuning are metropolis.py's, so a chain owes nothing to its neighbours or to the threads.

#pragma once

#include "posterior.h"

// The log-density in one cell, and the log rate of the gamma parameter there.
static double collapsed(const Walk& w, const double* x, Int cell, double* log_rate) {
  const Posterior& p = *w.posterior;
  double z[p.size], jet[1 + p.size];
  place(p, w.size, w.moving, x, cell, z);
  *log_rate = 0;
  if (w.gamma == NONE) {
    in_cell(p, 0, z, cell, jet);
    return jet[0];
  }
  const double shape = w.shapes[cell];
  for (int attempt = 0; attempt < 30; attempt++) {
    // The slope gives the rate, with all its digits once z is near the conditional peak.
    in_cell(p, 1, z, cell, jet);
    const double mass = shape - jet[1 + w.gamma], log_mass = log(mass);
    if (!isfinite(jet[0] + mass)) break;
    const double move = mass > 0 ? log(shape) - log_mass : 25;
    *log_rate = log_mass - z[w.gamma];
    if (fabs(move) <= 3) return jet[0] + mass - shape * log_mass + w.log_gammas[cell];
    z[w.gamma] += move;
  }
  return -INFINITY;
}

// The log-density with the cells summed out. `cells` gets each one's log-density and log rate.
static double height(const Walk& w, const double* x, Int sample, double* cells) {
  const Int count = w.posterior->cells;
  double top = -INFINITY, sum = 0;
  for (Int c = 0; c < count; c++) {
    const double own = collapsed(w, x, sample * count + c, cells + 2 * c + 1);
    cells[2 * c] = isfinite(own) ? own : -INFINITY;
    top = fmax(top, cells[2 * c]);
  }
  if (count == 1 || top == -INFINITY) return top;
  for (Int c = 0; c < count; c++) sum += exp(cells[2 * c] - top);
  return top + log(sum);
}

// The cell in which a uniform number falls, when each has its share of the whole density.
static Int choose_cell(Int count, const double* cells, double log_density, double uniform) {
  for (Int cell = 0; cell < count - 1; cell++) {
    uniform -= exp(cells[2 * cell] - log_density);
    if (!(uniform >= 0)) return cell;
  }
  return count - 1;
}

// Advance each chain from its row of `states`, which has x and then receives the height.
// A step reads a jump for each coordinate, a uniform number for each, and one to choose the cell.
// It writes x, the chance with which each jump was accepted, the cell and its log rate.
extern "C" void walk(const Walk* w, Int count, Int steps, double* states, const double* noise,
                     Int cost, Int threads, double* out) {
  const Int d = w->moving, cells = w->posterior->cells;
  share_out(count, cost * cells * (1 + steps * d), threads, [&](Int begin, Int end) {
    Scratch scratch(4 * cells);
    for (Int chain = begin; chain < end; chain++) {
      const Int sample = chain / w->chains;
      double* x = states + chain * (d + 1);
      double *cells_here = (double*) scratch.start, *cells_there = cells_here + 2 * cells;
      double here = height(*w, x, sample, cells_here);
      for (Int step = chain * steps; step < (chain + 1) * steps; step++) {
        const double *jump = noise + step * (2 * d + 1), *uniform = jump + d;
        double *record = out + step * (2 * d + 2), *chance = record + d;
        for (Int j = 0; j < d; j++) {
          const double before = x[j];
          x[j] += jump[j];
          const double there = height(*w, x, sample, cells_there);
          chance[j] = there == -INFINITY ? 0 : there >= here ? 1 : exp(there - here);
          if (uniform[j] < chance[j]) {
            double* spare = cells_here;
            cells_here = cells_there;
            cells_there = spare;
            here = there;
          } else {
            x[j] = before;
          }
        }
        const Int cell = choose_cell(cells, cells_here, here, uniform[d]);
        memcpy(record, x, sizeof(double) * d);
        record[2 * d] = cell;
        record[2 * d + 1] = cells_here[2 * cell + 1];
      }
      x[d] = here;
    }
  });
}
