#include "engine/commands/sampling.h"

#include <limits>

#include "engine/commands/arguments.h"

namespace larder::engine {
namespace {

using format::Element;
using format::Type;
using Visit = FunctionRef<void(const Element&)>;

// Fair draws from a set, a hash or a sorted set.
class Sampler {
public:
    Sampler(const Call& call, const Entry& entry)
        : entry_(entry),
          hash_(call.execution().live_fields_of(entry.type() == Type::hash ? &entry : nullptr)),
          size_(entry.type() == Type::hash ? hash_.size() : entry.element_count()) {
        // Where most fields have expired, most draws would miss.
        if (size_ < entry.element_count() / 2)
            hash_.for_each([&](const Element& field) { survivors_.push_back(field); });
        if (entry.encoding() != format::Encoding::ziplist) return;
        // A ziplist has to be walked, so do that once.
        ziplist_.emplace(entry.type() == Type::hash ? entry.as<Hash>().compact()->view()
                                                    : entry.as<SortedSet>().compact()->view());
        offsets_.reserve(size_);
        ziplist_->for_each_pair(
            [&](const auto& first, const auto&) { offsets_.push_back(first.offset); });
    }

    std::size_t size() const { return size_; }

    void draw(Random& random, Visit visit) const {
        if (ziplist_) {
            const format::ZiplistEntry first = ziplist_->at(offsets_[random.below(size_)]);
            const format::ZiplistEntry second = ziplist_->at(first.end());
            visit({first.item().view(), second.item().view(),
                   entry_.type() == Type::zset ? second.score() : 0});
        } else if (entry_.type() == Type::set) {
            visit({.member = entry_.as<Set>().random_member(random).view()});
        } else if (entry_.type() == Type::hash) {
            visit(survivors_.empty() ? hash_.random_field(random).element()
                                     : survivors_[random.below(size_)]);
        } else {
            walk_ranks(random.below(size_), 1, visit);
        }
    }

    void for_each(Visit visit) const {
        if (entry_.type() == Type::zset) return walk_ranks(0, size_, visit);
        if (entry_.type() == Type::hash) return hash_.for_each(visit);
        entry_.as<Set>().walk([&](const format::Item& member) {
            visit({.member = member.view()});
            return true;
        });
    }

private:
    void walk_ranks(std::size_t first, std::size_t count, Visit visit) const {
        entry_.as<SortedSet>().walk(first, count, Direction::forward, [&](ScoredMember scored) {
            visit({.member = scored.member, .score = scored.score});
        });
    }

    const Entry& entry_;
    LiveHash hash_;
    std::size_t size_;
    std::vector<Element> survivors_;
    std::optional<format::ZiplistView> ziplist_;
    std::vector<std::size_t> offsets_;
};

void draw_distinct(const Call& call, const Sampler& sampler, std::size_t count, Visit visit) {
    Random random = call.make_random();
    // Drawing most of a collection one at a time would mostly draw repeats. So walk it instead,
    // and take each element with the odds that leave every subset equally likely.
    if (count > sampler.size() / 4) {
        std::size_t unseen = sampler.size();
        return sampler.for_each([&](const Element& element) {
            if (random.below(unseen--) >= count) return;
            visit(element);
            --count;
        });
    }
    const Scratch scratch(call.keyspace().context());
    for (Set drawn(*scratch.context().heap); drawn.size() < count;) {
        sampler.draw(random, [&](const Element& element) {
            if (drawn.add(element.member, scratch.context())) visit(element);
        });
    }
}

// Makes the draws that `random` is about to make, to measure the reply before any of it is sent.
void check_repeated_draws(const Sampler& sampler, std::size_t count, bool with_values,
                          Random random) {
    std::size_t bytes = 0;
    for (std::size_t i = 0; i < count && count <= kMaxRepeatedCount && bytes <= kMaxRepeatedBytes;
         ++i) {
        sampler.draw(random, [&](const Element& element) {
            bytes += element.member.size() + (with_values ? element.value.size() : 0);
        });
    }
    if (count > kMaxRepeatedCount || bytes > kMaxRepeatedBytes) {
        throw Error(ErrorCode::limit, "ERR the reply would pass 16777216 elements or 1 GiB");
    }
}

std::int64_t read_count(const Call& call, Bytes with_values) {
    constexpr std::int64_t kMax = std::numeric_limits<std::int64_t>::max();
    if (with_values.empty() && call.size() > 3) throw syntax_error();
    const std::int64_t count = integer_between(call[2], -kMax, kMax);
    if (call.size() == 3) return count;
    if (call.size() > 4 || !is_word(call[3], with_values)) throw syntax_error();
    if (std::abs(count) > kMax / 2) throw bad_argument("value is out of range");
    return count;
}

}  // namespace

void reply_with_samples(Call& call, Type type, Bytes with_values) {
    ReplySink& reply = call.reply();
    const bool has_count = call.size() > 2;
    const bool has_values = call.size() > 3;
    const std::int64_t asked = has_count ? read_count(call, with_values) : 1;
    const Entry* entry = call.look_up(call.key(), type).entry();
    if (entry == nullptr) return has_count ? reply.array(0) : reply.null();

    const auto send = [&](const Element& element) {
        if (has_values) reply.pair();
        reply.bulk(element.member);
        if (has_values)
            type == Type::hash ? reply.bulk(element.value) : reply.number(element.score);
    };
    const Sampler sampler(call, *entry);
    Random random = call.make_random();
    if (!has_count) return sampler.draw(random, send);

    auto count = static_cast<std::size_t>(std::abs(asked));
    if (asked < 0) check_repeated_draws(sampler, count, has_values, random);
    if (asked > 0) count = std::min(count, sampler.size());
    has_values ? reply.pairs(count) : reply.array(count);
    if (asked > 0) return draw_distinct(call, sampler, count, send);
    for (; count > 0; --count) sampler.draw(random, send);
}

}  // namespace larder::engine
