#include "search/phone_models.h"

#include <map>
#include <set>
#include <stdexcept>
#include <string>

#include "search/pruning.h"

namespace farspeak {
namespace {

using Position = UnitTables::Position;
constexpr uint32_t kUnset = UINT32_MAX;

}  // namespace

class PhoneModels::Builder {
 public:
  Builder(const UnitTables& tables, PhoneModels& models)
      : tables_(tables),
        models_(models),
        count_(tables.phone_count()),
        plain_variants_(count_ * tables.hmm_count(), kUnset),
        inner_units_(count_ * tables.hmm_count(), kUnset) {}

  void add_matrices(float acoustic_scale) {
    const size_t states = tables_.state_count(), size = models_.size_;
    for (size_t matrix = 0; matrix < tables_.matrix_count(); ++matrix) {
      for (size_t from = 0; from <= size; ++from) {
        for (size_t to = 0; to <= size; ++to) {
          float cost = kInfinity;
          if (from <= states && (to < states || to == size)) {
            cost = tables_.cost(matrix, from, std::min(to, states) + 1, acoustic_scale);
          }
          models_.matrices_.push_back(cost > -1e4f && cost < 1e4f ? cost : kInfinity);
        }
      }
    }
  }

  void add_units() {
    const uint32_t silence = tables_.silence();
    std::vector<uint16_t> all(models_.right_class_count());
    for (size_t right = 0; right < all.size(); ++right) all[right] = right;
    boundary(silence, all);
    for (const int32_t filler : tables_.fillers()) {
      const uint32_t alone = hmm(Position::kSingle, silence, filler, silence);
      models_.filler_variants_.push_back(add_variant(alone, 0));
    }
    for (uint32_t one = 0; one < count_; ++one) {
      models_.only_units_.push_back(only_unit(one));
      for (uint32_t two = 0; two < count_; ++two) {
        models_.first_units_.push_back(first_unit(one, two));
        models_.last_units_.push_back(add_choices({fan_out(Position::kEnd, one, two)}));
        for (uint32_t three = 0; three < count_; ++three) {
          const uint32_t inner = hmm(Position::kInternal, one, two, three);
          models_.inner_units_.push_back(inner_unit(two, inner));
        }
      }
      models_.outputs_after_.push_back(outputs_after(one));
    }
  }

 private:
  uint32_t hmm(Position position, uint32_t left, uint32_t phone, uint32_t right) const {
    return tables_.hmm(position, models_.context_[left], phone, models_.context_[right]);
  }

  uint32_t variant_count() const { return models_.variants_.size() / (2 + models_.size_); }

  uint32_t add_variant(uint32_t hmm, uint32_t boundary) {
    const uint32_t variant = variant_count();
    if (variant >> kVariantBits) throw std::invalid_argument("too many phones in context");
    models_.variants_.insert(models_.variants_.end(),
                             {static_cast<uint32_t>(tables_.matrix_of(hmm)), boundary});
    for (int state = 0; state < models_.size_; ++state) {
      const bool is_real = state < models_.state_count_;
      const uint32_t output = is_real ? std::max(0, tables_.output(hmm, state)) : 0;
      models_.variants_.push_back(output);
      models_.output_count_ = std::max<size_t>(models_.output_count_, output + 1);
    }
    return variant;
  }

  Variants plain(uint32_t phone, uint32_t hmm) {
    uint32_t& variant = plain_variants_[hmm * count_ + phone];
    if (variant == kUnset) variant = add_variant(hmm, boundary(models_.context_[phone], {}));
    return {variant, variant + 1};
  }

  std::vector<uint32_t> outputs_after(uint32_t left) const {
    std::set<uint32_t> outputs;
    std::vector<bool> seen(tables_.hmm_count());
    for (size_t at = 0; at < Position::kPositionCount * count_ * count_; ++at) {
      const uint32_t next = hmm(Position(at / count_ / count_), left, at / count_ % count_, at % count_);
      if (seen[next]) continue;
      seen[next] = true;
      for (int state = 0; state <= models_.state_count_; ++state) {
        if (!(tables_.cost(tables_.matrix_of(next), 0, state + 1, 1) < kInfinity)) continue;
        if (state == models_.state_count_) return {};
        outputs.insert(std::max(0, tables_.output(next, state)));
      }
    }
    return {outputs.begin(), outputs.end()};
  }

  uint32_t boundary(uint32_t left, const std::vector<uint16_t>& rights) {
    const auto [known, is_new] = boundaries_.try_emplace({left, rights}, boundaries_.size());
    if (is_new) {
      const uint32_t silence = models_.right_class(tables_.silence());
      const bool before_silence = std::count(rights.begin(), rights.end(), silence) > 0;
      models_.boundaries_.push_back({left, rights, before_silence});
    }
    return known->second;
  }

  // The variants of a word's last phone.
  Variants fan_out(Position position, uint32_t left, uint32_t phone) {
    std::vector<uint32_t> key{phone};
    for (uint32_t right = 0; right < models_.right_class_count(); ++right) {
      key.push_back(hmm(position, left, phone, right));
    }
    const auto [known, is_new] = fan_outs_.try_emplace(key);
    if (is_new) {
      std::map<uint32_t, std::vector<uint16_t>> rights_of;
      for (uint32_t right = 0; right + 1 < key.size(); ++right) {
        if (models_.right_class(right) == right) rights_of[key[right + 1]].push_back(right);
      }
      known->second.first = variant_count();
      for (const auto& [hmm, rights] : rights_of) {
        add_variant(hmm, boundary(models_.context_[phone], rights));
      }
      known->second.stop = variant_count();
    }
    return known->second;
  }

  uint32_t add_choices(const std::vector<Variants>& choices) {
    models_.choices_.insert(models_.choices_.end(), choices.begin(), choices.end());
    return models_.choices_.size() - choices.size();
  }

  uint32_t inner_unit(uint32_t phone, uint32_t hmm) {
    uint32_t& unit = inner_units_[hmm * count_ + phone];
    if (unit == kUnset) unit = add_choices({plain(phone, hmm)});
    return unit;
  }

  uint32_t first_unit(uint32_t phone, uint32_t right) {
    std::vector<uint32_t> key{phone};
    std::vector<Variants> choices;
    for (uint32_t left = 0; left < count_; ++left) {
      key.push_back(hmm(Position::kBegin, left, phone, right));
      choices.push_back(plain(phone, key.back()));
    }
    const auto [known, is_new] = first_units_.try_emplace(key);
    if (is_new) known->second = add_choices(choices);
    return known->second;
  }

  uint32_t only_unit(uint32_t phone) {
    std::vector<Variants> choices;
    for (uint32_t left = 0; left < count_; ++left) {
      choices.push_back(fan_out(Position::kSingle, left, phone));
    }
    return add_choices(choices);
  }

  const UnitTables& tables_;
  PhoneModels& models_;
  const size_t count_;
  std::vector<uint32_t> plain_variants_, inner_units_;  // by HMM and phone
  std::map<std::pair<uint32_t, std::vector<uint16_t>>, uint32_t> boundaries_;
  std::map<std::vector<uint32_t>, Variants> fan_outs_;
  std::map<std::vector<uint32_t>, uint32_t> first_units_;
};

PhoneModels::PhoneModels(const UnitTables& tables, float acoustic_scale)
    : phone_count_(tables.phone_count()), state_count_(static_cast<int>(tables.state_count())) {
  const int* size = std::lower_bound(std::begin(kSizes), std::end(kSizes), state_count_);
  if (size == std::end(kSizes)) {
    throw std::invalid_argument("an HMM has more than " + std::to_string(size[-1]) + " states");
  }
  size_ = *size;
  for (uint32_t phone = 0; phone < phone_count_; ++phone) {
    context_.push_back(tables.as_context(phone));
  }
  looks_right_ = tables.looks_right(Position::kEnd);
  Builder builder(tables, *this);
  builder.add_matrices(acoustic_scale);
  builder.add_units();
}

uint32_t PhoneModels::unit(View<int32_t> phones, size_t index) const {
  if (phones.size == 1) return only_units_[phones[0]];
  if (index == 0) return first_units_[phones[0] * phone_count_ + phones[1]];
  const size_t pair = phones[index - 1] * phone_count_ + phones[index];
  if (index + 1 == phones.size) return last_units_[pair];
  return inner_units_[pair * phone_count_ + phones[index + 1]];
}

}  // namespace farspeak
