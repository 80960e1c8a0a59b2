// The log of a sum of exponentials over a kernel's rows: a prior averaged over its constants.
#pragma once
#include "rows.h"

// The jet is added to `out`. Each lane keeps its sums as shares of the greatest term it has met.
static void add_mixed(Call& call, const double* point, const double* rows, Int length, double* out) {
  const Int size = call.kernel.size, width = 2 + call.kernel.columns, order = call.order;
  V top = all(-1e300), *sum = call.sum, *term = call.term;
  for (Int j = 0; j < size; j++) call.point[j] = all(point[j]);
  call.formulas.prepare(EVERY, call.point, call.kept);
  call.clear();
  for (Int left = length; left > 0; left -= LANES, rows += LANES * width) {
    for (Int c = 0; c < call.kernel.columns; c++) call.columns[c] = column(rows + 2 + c, width, left);
    call.evaluate(0, EVERY);
    const M counts = first_lanes(left) & (term[0] - top > -50), higher = counts & (term[0] > top);
    if (!any(counts)) continue;
    const V gap = counts ? -v_fabs(term[0] - top) : all(0), ratio = v_exp(gap > -700 ? gap : all(-700));
    const V old = higher ? ratio : all(1), share = higher ? all(1) : ratio;
    top = higher ? term[0] : top, term[0] = all(1);
    for (Int i = 0; i < size && order > 1; i++)
      for (Int j = i; j < size; j++) term[call.pair(i, j)] += term[1 + i] * term[1 + j];
    for (Int j = 0; j < call.distinct; j++) sum[j] = counts ? old * sum[j] + share * term[j] : sum[j];
  }
  double highest = lane(top, 0), jet[jet_width(size, order)];
  for (int i = 1; i < LANES; i++) highest = fmax(highest, lane(top, i));
  const V scale = v_exp(top - highest);
  const double mass = plain_total(scale * sum[0]);
  call.write([=](V x) { return plain_total(scale * x) / mass; }, jet);
  out[0] += highest + log(mass);
  for (Int i = 0; i < size && order > 0; i++) out[1 + i] += jet[1 + i];
  for (Int i = 0; i < size * size && order > 1; i++)
    out[1 + size + i] += jet[1 + size + i] - jet[1 + i / size] * jet[1 + i % size];
}

extern "C" void mix_rows(const Kernel* kernel, Int order, Int count, const double* points, Int length,
                         const double* rows, Int threads, double* out) {
  share_out(count, length, threads, [&](Int begin, Int end) {
    Call call(*kernel, order);
    for (Int b = begin; b < end; b++)
      add_mixed(call, points + b * kernel->size, rows, length, out + b * jet_width(kernel->size, order));
  });
}
