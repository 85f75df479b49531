// A thread with the help of the idle cores.
//
//     Team team(cores);
//     team.each(count, [&](size_t task) { ... });
//
// Tasks go to whoever is free, so the result never depends on the helpers. They come while the
// process has fewer threads in teams than cores, and leave as soon as it has more. They are new
// threads, and so have the priority of the one that they help.
#pragma once

#include <time.h>

#include <atomic>
#include <cstdint>
#include <functional>
#include <system_error>
#include <thread>
#include <vector>

namespace farspeak::conformer {

class Team {
 public:
  explicit Team(int cores) : cores_(cores) { ++working_; }
  ~Team() {
    dismiss();
    --working_;
  }

  void each(size_t count, const std::function<void(size_t)>& task) {
    recruit();
    task_ = &task;
    undone_ = untaken_ = static_cast<int64_t>(count);
    count_ = count;
    is_open_ = true;
    while (take_task()) continue;
    while (undone_ > 0) std::this_thread::yield();
    is_open_ = false;
    while (taking_ > 0) std::this_thread::yield();
  }

  // Returns the CPU seconds that the helpers took.
  double dismiss() {
    is_over_ = true;
    for (std::thread& helper : helpers_) helper.join();
    helpers_.clear();
    return 1e-9 * static_cast<double>(helped_ns_);
  }

 private:
  static constexpr size_t kMaxRecruits = 32;

  void recruit() {
    for (int now = working_; now < cores_ && helpers_.size() < kMaxRecruits; now = working_) {
      if (!working_.compare_exchange_strong(now, now + 1)) continue;
      try {
        helpers_.emplace_back([this] { help(); });
      } catch (const std::system_error&) {  // the work can do without
        --working_;
        return;
      }
    }
  }

  bool take_task() {
    const int64_t left = untaken_--;
    if (left <= 0) return false;
    (*task_)(count_ - static_cast<size_t>(left));
    --undone_;
    return true;
  }

  void help() {
    while (!is_over_ && working_ <= cores_) {
      bool has_worked = false;
      if (is_open_ && untaken_ > 0) {
        ++taking_;
        has_worked = is_open_ && take_task();
        --taking_;
      }
      if (!has_worked) std::this_thread::yield();
    }
    --working_;
    timespec spent;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &spent);
    helped_ns_ += spent.tv_sec * 1'000'000'000LL + spent.tv_nsec;
  }

  static inline std::atomic<int> working_{0};

  const int cores_;
  std::vector<std::thread> helpers_;
  const std::function<void(size_t)>* task_ = nullptr;
  size_t count_ = 0;
  std::atomic<int64_t> untaken_{0}, undone_{0}, taking_{0}, helped_ns_{0};
  std::atomic<bool> is_open_{false}, is_over_{false};
};

}  // namespace farspeak::conformer
