// Wing and Gong's search, which remembers the places that it has been, as Lowe's does.
#include "tests/support/linearizability.h"

#include <fmt/format.h>

#include <algorithm>
#include <limits>
#include <numeric>
#include <set>
#include <utility>

namespace larder::test {
namespace {

using Kind = Operation::Kind;
constexpr int64_t kNil = Operation::kNil;

// The model.
struct State {
    std::array<int64_t, 2> integers = {kNil, kNil};
    std::vector<int64_t> queue;

    // Returns what the operation should have.
    std::array<int64_t, 2> apply(const Operation& operation) {
        int64_t& integer = integers.at(operation.key);
        switch (operation.kind) {
            case Kind::get: return {integer};
            case Kind::set: integer = operation.value; return {};
            case Kind::increment: return {integer = std::max<int64_t>(integer, 0) + 1};
            case Kind::remove: return {std::exchange(integer, kNil) == kNil ? 0 : 1};
            case Kind::get_both: return integers;
            case Kind::set_both: integers.fill(operation.value); return {};
            case Kind::carry_over: integers.at(1 - operation.key) = integer + 1; return {integer};
            case Kind::compare_and_set:
                if (integer != operation.expected || operation.result[0] == 0) return {0};
                integer = operation.value;
                return {1};
            case Kind::roll_back: return {};
            case Kind::push: queue.push_back(operation.value); return {std::ssize(queue)};
            case Kind::pop:
            case Kind::blocking_pop: return {pop()};
            case Kind::count_keys:
                return {2 - std::ranges::count(integers, kNil) + (queue.empty() ? 0 : 1)};
            case Kind::flush: *this = {}; return {};
        }
        return {};
    }

    int64_t pop() {
        if (queue.empty()) return kNil;
        const int64_t first = queue.front();
        queue.erase(queue.begin());
        return first;
    }
};

struct Place {
    std::vector<int64_t> taken;  // How many of each client's operations have been put in order.
    State state;

    std::vector<int64_t> identity() const {
        std::vector<int64_t> all = taken;
        all.insert(all.end(), state.integers.begin(), state.integers.end());
        all.insert(all.end(), state.queue.begin(), state.queue.end());
        return all;
    }
    int64_t depth() const { return std::accumulate(taken.begin(), taken.end(), int64_t{0}); }
};

const Operation* next_of(const std::vector<ClientHistory>& clients, const Place& place,
                         size_t client) {
    const auto taken = static_cast<size_t>(place.taken[client]);
    return taken < clients[client].size() ? &clients[client][taken] : nullptr;
}

// No operation can come next that began after another had ended.
int64_t earliest_end(const std::vector<ClientHistory>& clients, const Place& place) {
    int64_t earliest = std::numeric_limits<int64_t>::max();
    for (size_t client = 0; client < clients.size(); ++client) {
        const Operation* next = next_of(clients, place, client);
        if (next != nullptr && next->outcome != Operation::Outcome::unknown)
            earliest = std::min(earliest, next->end_ns);
    }
    return earliest;
}

std::string describe(const std::vector<ClientHistory>& clients, const Place& place) {
    std::string text =
        fmt::format("after {} operations, with integers {} and queue [{}]:", place.depth(),
                    fmt::join(place.state.integers, " and "), fmt::join(place.state.queue, ", "));
    for (size_t client = 0; client < clients.size(); ++client) {
        if (const Operation* next = next_of(clients, place, client)) {
            text += fmt::format("\nkind {} on {} with {} gave {}, from {} to {}",
                                static_cast<int>(next->kind), next->key, next->value,
                                fmt::join(next->result, " and "), next->start_ns, next->end_ns);
        }
    }
    return text;
}

}  // namespace

std::string find_violation(const std::vector<ClientHistory>& clients) {
    Place deepest = {std::vector<int64_t>(clients.size()), {}};
    std::vector<Place> open = {deepest};
    std::set<std::vector<int64_t>> seen;
    const auto reach = [&](const Place& place) {
        if (seen.insert(place.identity()).second) open.push_back(place);
    };
    while (!open.empty()) {
        const Place place = std::move(open.back());
        open.pop_back();
        if (place.depth() > deepest.depth()) deepest = place;
        const int64_t deadline = earliest_end(clients, place);
        if (deadline == std::numeric_limits<int64_t>::max()) return "";
        for (size_t client = 0; client < clients.size(); ++client) {
            const Operation* operation = next_of(clients, place, client);
            if (operation == nullptr || operation->start_ns > deadline) continue;
            Place next = place;
            ++next.taken[client];
            if (operation->outcome == Operation::Outcome::refused ||
                next.state.apply(*operation) == operation->result ||
                operation->outcome == Operation::Outcome::unknown) {
                reach(next);
            }
        }
    }
    return describe(clients, deepest);
}

size_t count_overlaps(const std::vector<ClientHistory>& clients) {
    std::vector<std::pair<int64_t, int64_t>> spans;
    for (const ClientHistory client : clients) {
        for (const Operation& operation : client)
            spans.emplace_back(operation.start_ns, operation.end_ns);
    }
    std::ranges::sort(spans);
    size_t count = 0;
    int64_t latest_end = 0;
    for (const auto& [start, end] : spans) {
        if (start < latest_end) ++count;
        latest_end = std::max(latest_end, end);
    }
    return count;
}

}  // namespace larder::test
