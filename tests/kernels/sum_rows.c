// Load a driver and a kernel, as Python would, and make one call of sum_rows.
// The arguments are the two libraries, a file with the call's input, and a file for its output.

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef _WIN32
#include <windows.h>
#define FIND(library, name) (void*) GetProcAddress(LoadLibraryA(library), name)
#else
#include <dlfcn.h>
#define FIND(library, name) dlsym(dlopen(library, RTLD_NOW), name)
#endif

typedef int64_t Int;
typedef void SumRows(void*, Int, Int, double*, Int, double*, Int, Int*, Int, double*);

int main(int count, char** arguments) {
  SumRows* sum_rows = (SumRows*) FIND(arguments[1], "sum_rows");
  void* kernel = FIND(arguments[2], "kernel");
  if (!sum_rows || !kernel) return 2;

  struct { Int order, count, length, stride, points, rows, results; } n;
  FILE* in = fopen(arguments[3], "rb");
  if (!fread(&n, sizeof n, 1, in)) return 3;
  double* numbers = (double*) calloc(n.points + n.rows + n.results, 8);
  if (!fread(numbers, 8 * (n.points + n.rows), 1, in)) return 3;

  double *rows = numbers + n.points, *results = rows + n.rows;
  const Int threads = 3;
  sum_rows(kernel, n.order, n.count, numbers, n.length, rows, n.stride, 0, threads, results);
  FILE* out = fopen(arguments[4], "wb");
  fwrite(results, 8, n.results, out);
  return fclose(out);
}
