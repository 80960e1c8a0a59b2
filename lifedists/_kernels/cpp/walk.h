// Random-walk Metropolis on the log posterior, one coordinate at a time. The random numbers and
// the tuning are metropolis.py's, so a chain owes nothing to its neighbours or to the threads.

#pragma once

#include "posterior.h"

// Each sample has `chains` in turn. They move `moving` of the `size` continuous coordinates.
struct Walk {
  const Posterior* posterior;
  Int size, moving, chains;
  Int gamma;  // the coordinate that is integrated out, if any, as conjugate.py explains
  const double *shapes, *log_gammas;  // for each cell
};

// The log-density in one cell, and the log rate of the gamma parameter there.
static double collapsed(const Walk& w, const double* x, Int cell, double* log_rate) {
  const Posterior& p = *w.posterior;
  double z[p.size], jet[1 + p.size];
  place(p, w.size, w.moving, x, cell, z);
  *log_rate = 0;
  if (w.gamma == NONE) return in_cell(p, 0, z, cell, jet), jet[0];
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
    top = fmax(top, cells[2 * c] = isfinite(own) ? own : -INFINITY);
  }
  if (count == 1 || top == -INFINITY) return top;
  for (Int c = 0; c < count; c++) sum += exp(cells[2 * c] - top);
  return top + log(sum);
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
      double *x = states + chain * (d + 1), *now = (double*) scratch.start, *tried = now + 2 * cells;
      double here = height(*w, x, chain / w->chains, now);
      for (Int at = chain * steps; at < (chain + 1) * steps; at++) {
        const double *jump = noise + at * (2 * d + 1), *uniform = jump + d;
        double* to = out + at * (2 * d + 2);
        for (Int j = 0; j < d; j++) {
          const double before = x[j];
          x[j] += jump[j];
          const double there = height(*w, x, chain / w->chains, tried);
          to[d + j] = there == -INFINITY ? 0 : there >= here ? 1 : exp(there - here);
          if (uniform[j] < to[d + j]) {
            double* spare = now;
            here = there, now = tried, tried = spare;
          } else x[j] = before;
        }
        Int cell = 0;
        for (double left = uniform[d]; cell < cells - 1 && (left -= exp(now[2 * cell] - here)) >= 0;) cell++;
        memcpy(to, x, 8 * d);
        to[2 * d] = cell, to[2 * d + 1] = now[2 * cell + 1];
      }
      x[d] = here;
    }
  });
}
