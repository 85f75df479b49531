// A root or a limb of a lexical tree (lexical_tree.h), which any number of threads may hold.
//
// The count of its holders lies just before its first branch, so taking hold of a tree that has
// gone cold costs one miss of the processor's cache, and that brings the branches in too.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <new>
#include <utility>
#include <vector>

namespace farspeak {

struct Branch {
  float cost;
  uint32_t step;
  uint32_t place : 31;
  uint32_t has_sibling : 1;  // which follows it, and costs no less
};

class Tree {
 public:
  Tree() = default;

  explicit Tree(const std::vector<Branch>& branches) {
    if (branches.empty()) return;
    holders_ = new (::operator new(sizeof(Count) + branches.size() * sizeof(Branch))) Count(1);
    std::uninitialized_copy(branches.begin(), branches.end(), first());
  }

  Tree(const Tree& other) : holders_(other.holders_) {
    if (holders_) holders_->fetch_add(1, std::memory_order_relaxed);
  }

  Tree(Tree&& other) noexcept : holders_(std::exchange(other.holders_, nullptr)) {}

  Tree& operator=(Tree other) noexcept {
    std::swap(holders_, other.holders_);
    return *this;
  }

  ~Tree() {
    if (holders_ && holders_->fetch_sub(1, std::memory_order_acq_rel) == 1) release(holders_);
  }

  // Null if it has no words. It is entered at place 0.
  const Branch* branches() const { return holders_ ? first() : nullptr; }

 private:
  using Count = std::atomic<uint32_t>;

  // Not inlined, or GCC takes a holder that comes later for a use after free.
  [[gnu::noinline]] static void release(Count* holders) { ::operator delete(holders); }

  Branch* first() const { return reinterpret_cast<Branch*>(holders_ + 1); }

  Count* holders_ = nullptr;
};

}  // namespace farspeak
