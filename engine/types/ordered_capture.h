#pragma once

#include <map>
#include <optional>
#include <string>

#include "engine/types/value_change.h"
#include "format/keys/piece_writer.h"

namespace larder::engine {

// The capture of a value whose elements must be written in order of member. Where an element has
// changed since the capture began, the walk takes its old state instead. T has:
//
//   MemberOrder                   compares two members
//   copy_of(member)               the element's value, or nothing
//   walk_elements(after, visit)   visits those past `after`, if it is given, until told to stop
template <typename T>
class OrderedCapture {
public:
    OrderedCapture(T& /*value*/, Heap& /*heap*/, std::uint64_t /*hash_seed*/) {}

    void before_change(const T& value, const ValueChange& change) {
        if ((last_ && !Order()(*last_, change.member)) || old_.contains(change.member)) return;
        old_.emplace(change.member, value.copy_of(change.member));
    }

    bool write_some(const T& value, format::PieceWriter& out, std::size_t budget) {
        std::size_t done = 0;
        const auto pass = [&](Bytes member, std::optional<Bytes> contents) {
            if (contents) out.add_copy({member, *contents});
            last_ = member;
            done += 1 + contents.value_or("").size() / kBytesWorthAnElement;
        };
        const auto pass_first_old = [&] {
            pass(old_.begin()->first, old_.begin()->second);
            old_.erase(old_.begin());
        };
        const std::optional<std::string> start = last_;
        value.walk_elements(start, [&](const format::Element& element) {
            while (done < budget && !old_.empty() && Order()(old_.begin()->first, element.member))
                pass_first_old();
            if (done >= budget) return false;
            !old_.empty() && old_.begin()->first == element.member
                ? pass_first_old()
                : pass(element.member, element.value);
            return true;
        });
        while (done < budget && !old_.empty()) pass_first_old();
        // Once all are written, what is left is new, and could keep ahead of the walk for ever.
        return done >= budget && out.is_inside_key();
    }

    void end(T& /*value*/) {}

private:
    using Order = typename T::MemberOrder;

    static constexpr std::size_t kBytesWorthAnElement = 64;

    std::map<std::string, std::optional<std::string>, Order> old_;
    std::optional<std::string> last_;  // The last member that the walk passed.
};

// Value::write_to(), for such a type.
template <typename T>
void write_in_order(const T& value, format::PieceWriter& out) {
    value.walk_elements(std::nullopt, [&](const format::Element& element) {
        out.add_copy(element);
        return true;
    });
}

}  // namespace larder::engine
