// The tokens of one frame: a dense array, and a hash index that finds a token by its key.
//
//   store.clear();
//   auto [token, is_new] = store.find_or_add(key);
//   for (Token& token : store) ...
//
// Tokens stay in the order of their arrival, so nothing depends on the size of the index. That
// lets all searches on a thread share one store, and keep only the survivors for themselves.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

namespace farspeak {

// `Token` is a plain struct with a member `uint64_t key`.
template <class Token>
class TokenStore {
 public:
  TokenStore() { resize(6); }

  void clear() {
    count_ = 0;
    // A slot that holds a number below `base_` is empty, so clearing touches no memory.
    base_ += static_cast<uint32_t>(tokens_.size());
    if (base_ > UINT32_MAX / 2) resize(bits_);
  }

  // Only the key of a new token is set. The pointer holds until the next call.
  std::pair<Token*, bool> find_or_add(uint64_t key) {
    if (count_ == capacity_) resize(bits_ + 1);
    uint32_t& slot = slots_[slot_of(key)];
    if (slot >= base_) return {&tokens_[slot - base_], false};
    slot = base_ + count_;
    Token* token = &tokens_[count_++];
    token->key = key;
    return {token, true};
  }

  Token* find(uint64_t key) {
    const uint32_t slot = slots_[slot_of(key)];
    return slot >= base_ ? &tokens_[slot - base_] : nullptr;
  }

  size_t size() const { return count_; }
  Token& operator[](size_t index) { return tokens_[index]; }
  Token* begin() { return tokens_.data(); }
  Token* end() { return tokens_.data() + count_; }

 private:
  size_t slot_of(uint64_t key) const {
    size_t at = (key * 0x9E3779B97F4A7C15ull) >> (64 - bits_);
    while (slots_[at] >= base_ && tokens_[slots_[at] - base_].key != key) at = (at + 1) & mask_;
    return at;
  }

  [[gnu::noinline]] void resize(int bits) {
    // Other searches share the store, so it must stay sound if there is no memory to be had.
    std::vector<uint32_t> slots(size_t{1} << bits, 0);
    tokens_.resize(slots.size() / 4);
    slots_ = std::move(slots);
    bits_ = bits;
    mask_ = slots_.size() - 1;
    capacity_ = static_cast<uint32_t>(slots_.size() / 4);
    base_ = 1;
    for (uint32_t index = 0; index < count_; ++index) {
      slots_[slot_of(tokens_[index].key)] = base_ + index;
    }
  }

  std::vector<Token> tokens_;
  std::vector<uint32_t> slots_;
  size_t mask_ = 0;
  uint32_t count_ = 0, capacity_ = 0, base_ = 1;
  int bits_ = 0;
};

}  // namespace farspeak
