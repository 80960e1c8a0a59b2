// Share tasks among threads. Each task has a result of its own, so their number changes nothing.

#pragma once

enum { MOST_THREADS = 64, THREAD_STACK = 8 << 20 };  // macOS would give a thread only 512 KB

// start_thread sets a thread to call job->run(), and says whether it could.
#ifdef _WIN32
#include <process.h>
// windows.h would make macros of such words as `small` and `near`.
extern "C" __declspec(dllimport) unsigned long __stdcall WaitForSingleObject(void*, unsigned long);
extern "C" __declspec(dllimport) int __stdcall CloseHandle(void*);
typedef void* Thread;

template <class Job> static unsigned __stdcall run_job(void* job) { return ((Job*) job)->run(), 0; }

template <class Job> static bool start_thread(Thread* thread, Job* job) {
  const unsigned only_reserve_the_stack = 0x10000;
  *thread = (Thread) _beginthreadex(0, THREAD_STACK, run_job<Job>, job, only_reserve_the_stack, 0);
  return *thread;
}

static void join_thread(Thread thread) {
  const unsigned long for_ever = 0xffffffff;
  WaitForSingleObject(thread, for_ever);
  CloseHandle(thread);
}
#else
#include <pthread.h>
typedef pthread_t Thread;

template <class Job> static void* run_job(void* job) { return ((Job*) job)->run(), nullptr; }

template <class Job> static bool start_thread(Thread* thread, Job* job) {
  pthread_attr_t settings;
  if (pthread_attr_init(&settings)) return false;
  pthread_attr_setstacksize(&settings, THREAD_STACK);
  const bool started = !pthread_create(thread, &settings, run_job<Job>, job);
  pthread_attr_destroy(&settings);
  return started;
}

static void join_thread(Thread thread) { pthread_join(thread, 0); }
#endif

// Starting a thread takes about as long as a tenth of this many terms.
enum { WORTH_A_THREAD = 50000 };

// Calls work(begin, end) on ranges that make up all the tasks, each of which has `cost` terms.
template <class Work> static void share_out(Int tasks, Int cost, Int threads, Work work) {
  const Int limits[] = {tasks, tasks * cost / WORTH_A_THREAD, MOST_THREADS};
  for (Int limit : limits) threads = limit < threads ? limit : threads;
  if (threads <= 1) {
    work(0, tasks);
    return;
  }

  // Ranges are claimed in turn, so that a thread that gets no core holds nobody up.
  struct Queue {
    Work& work;
    Int tasks, step, next;
    void run() {
      for (Int at; (at = __atomic_fetch_add(&next, step, __ATOMIC_RELAXED)) < tasks;)
        work(at, at + step < tasks ? at + step : tasks);
    }
  } queue = {work, tasks, tasks / (8 * threads) + 1, 0};
  Thread started[MOST_THREADS];
  Int count = 0;
  while (count < threads - 1 && start_thread(started + count, &queue)) count++;
  queue.run();
  while (count) join_thread(started[--count]);
}
