// Share tasks among threads. Each task has a result of its own, so their number changes nothing.

#pragma once

#if defined(__unix__) || defined(__APPLE__)
#include <pthread.h>
#define MOST_THREADS 64
#endif

// Starting a thread takes about as long as a tenth of this many terms.
enum { WORTH_A_THREAD = 50000 };

// Calls work(begin, end) on ranges that make up all the tasks, each of which has `cost` terms.
template <class Work> static void share_out(Int tasks, Int cost, Int threads, Work work) {
#ifdef MOST_THREADS
  const Int limits[] = {tasks, tasks * cost / WORTH_A_THREAD, MOST_THREADS};
  for (Int limit : limits) threads = limit < threads ? limit : threads;
  if (threads > 1) {
    // Ranges are claimed in turn, so that a thread that gets no core holds nobody up.
    struct Queue { Work& work; Int tasks, step, next; } queue = {work, tasks, tasks / (8 * threads) + 1, 0};
    auto run = [](void* given) -> void* {
      Queue& q = *(Queue*) given;
      for (Int at; (at = __atomic_fetch_add(&q.next, q.step, __ATOMIC_RELAXED)) < q.tasks;)
        q.work(at, at + q.step < q.tasks ? at + q.step : q.tasks);
      return 0;
    };
    pthread_t started[MOST_THREADS];
    Int count = 0;
    while (count < threads - 1 && !pthread_create(started + count, 0, run, &queue)) count++;
    run(&queue);
    while (count) pthread_join(started[--count], 0);
    return;
  }
#endif
  work(0, tasks);
}
