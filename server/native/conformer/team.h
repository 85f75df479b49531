// A thread with the help of the idle cores.
//
//     Team team(cores);
//     team.each(count, [&](size_t task) { ... });
//
// Tasks go to whoever is free, so the result never depends on the helpers. They come while the
// process has fewer threads in teams than cores, and leave as soon as it has more. They are new
// threads, and so have the priority of the one that they help. A team of the usual priority does not
// count the threads of a lower one, which give way to it.
#pragma once

#ifdef __linux__
#include <sys/resource.h>
#include <unistd.h>
#endif

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "thread_time.h"

namespace farspeak::conformer {

class Team {
 public:
  explicit Team(int cores) : cores_(cores), is_low_(has_low_priority()) { ++working_[is_low_]; }
  ~Team() {
    dismiss();
    --working_[is_low_];
  }

  void each(size_t count, const std::function<void(size_t)>& task) {
    recruit();
    task_ = &task;
    untaken_ = static_cast<int64_t>(count);
    count_ = count;
    is_open_ = true;
    wake();
    while (take_task()) continue;
    is_open_ = false;
    wait_until([this] { return taking_ == 0; });
  }

  // Returns the CPU seconds that the helpers took.
  double dismiss() {
    is_over_ = true;
    wake();
    for (std::thread& helper : helpers_) helper.join();
    helpers_.clear();
    return 1e-9 * static_cast<double>(helped_ns_);
  }

 private:
  static constexpr size_t kMaxRecruits = 32;
  static constexpr std::chrono::microseconds kSpinning{150};

  static bool has_low_priority() {
#ifdef __linux__  // where a priority belongs to a thread
    return getpriority(PRIO_PROCESS, 0) > getpriority(PRIO_PROCESS, static_cast<id_t>(getpid()));
#else
    return false;
#endif
  }

  int rivals() const { return working_[false] + (is_low_ ? working_[true].load() : 0); }

  void recruit() {
    while (rivals() < cores_ && helpers_.size() < kMaxRecruits) {
      ++working_[is_low_];
      try {
        helpers_.emplace_back([this] { help(); });
      } catch (const std::system_error&) {  // the work can do without
        --working_[is_low_];
        return;
      }
    }
  }

  // A partner is nearly always about to finish. If not, another program has its core, and a thread
  // that sleeps meanwhile keeps its own turn.
  template <class Condition>
  void wait_until(Condition holds) {
    const auto tired_at = std::chrono::steady_clock::now() + kSpinning;
    while (!holds()) {
      if (std::chrono::steady_clock::now() < tired_at) continue;
      std::unique_lock lock(mutex_);
      ++sleeping_;
      changed_.wait(lock, holds);
      --sleeping_;
    }
  }

  void wake() {
    if (sleeping_ == 0) return;
    std::lock_guard lock(mutex_);
    changed_.notify_all();
  }

  bool take_task() {
    const int64_t left = untaken_--;
    if (left <= 0) return false;
    (*task_)(count_ - static_cast<size_t>(left));
    return true;
  }

  void help() {
    while (!is_over_ && rivals() <= cores_) {
      wait_until([this] { return is_over_ || (is_open_ && untaken_ > 0); });
      ++taking_;
      if (is_open_) take_task();
      --taking_;
      wake();
    }
    --working_[is_low_];
    helped_ns_ += thread_nanoseconds();
  }

  static inline std::atomic<int> working_[2];

  const int cores_;
  const bool is_low_;
  std::vector<std::thread> helpers_;
  const std::function<void(size_t)>* task_ = nullptr;
  size_t count_ = 0;
  std::atomic<int64_t> untaken_{0}, taking_{0}, sleeping_{0}, helped_ns_{0};
  std::mutex mutex_;
  std::condition_variable changed_;
  std::atomic<bool> is_open_{false}, is_over_{false};
};

}  // namespace farspeak::conformer
