// The CPU time of this thread. On Windows it moves in steps of 16 ms.
#pragma once

#include <cstdint>

#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX
#endif
#define WIN32_LEAN_AND_MEAN
#define NOGDI
#include <windows.h>
#else
#include <time.h>
#endif

namespace farspeak {

inline int64_t thread_nanoseconds() {
#ifdef _WIN32
  FILETIME created, ended, spent[2];
  GetThreadTimes(GetCurrentThread(), &created, &ended, &spent[0], &spent[1]);
  int64_t ticks = 0;
  for (const FILETIME& each : spent) ticks += int64_t{each.dwHighDateTime} << 32 | each.dwLowDateTime;
  return 100 * ticks;
#else
  timespec spent;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &spent);
  return spent.tv_sec * int64_t{1'000'000'000} + spent.tv_nsec;
#endif
}

}  // namespace farspeak
