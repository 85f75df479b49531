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
    void* memory = ::operator new(sizeof(Head) + branches.size() * sizeof(Branch));
    head_ = new (memory) Head{{1}, static_cast<uint32_t>(branches.size())};
    std::uninitialized_copy(branches.begin(), branches.end(), first());
  }

  Tree(const Tree& other) : head_(other.head_) {
    if (head_) head_->holders.fetch_add(1, std::memory_order_relaxed);
  }

  Tree(Tree&& other) noexcept : head_(std::exchange(other.head_, nullptr)) {}

  Tree& operator=(Tree other) noexcept {
    std::swap(head_, other.head_);
    return *this;
  }

  ~Tree() {
    if (head_ && head_->holders.fetch_sub(1, std::memory_order_acq_rel) == 1) release(head_);
  }

  // Null if it has no words. It is entered at place 0.
  const Branch* branches() const { return head_ ? first() : nullptr; }
  size_t size() const { return head_ ? head_->size : 0; }

 private:
  struct Head {
    std::atomic<uint32_t> holders;
    uint32_t size;
  };

  // Not inlined, or GCC takes a holder that comes later for a use after free.
  [[gnu::noinline]] static void release(Head* head) { ::operator delete(head); }

  Branch* first() const { return reinterpret_cast<Branch*>(head_ + 1); }

  Head* head_ = nullptr;
};

}  // namespace farspeak
