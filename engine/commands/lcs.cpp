// The longest common subsequence of two strings.
#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

// A stretch that the two strings share.
struct Run {
    std::size_t in_a;
    std::size_t in_b;
    std::size_t size;
};

// Last first.
std::vector<Run> common_runs(Bytes a, Bytes b) {
    const std::size_t width = b.size() + 1;
    if ((a.size() + 1) * width * sizeof(std::uint32_t) > kMaxValueSize) {
        throw Error(ErrorCode::limit,
                    "ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len");
    }
    // The subsequence's length for each pair of prefixes.
    std::vector<std::uint32_t> lengths((a.size() + 1) * width);
    const auto at = [&](std::size_t i, std::size_t j) -> std::uint32_t& {
        return lengths[i * width + j];
    };
    for (std::size_t i = 1; i <= a.size(); ++i) {
        for (std::size_t j = 1; j <= b.size(); ++j) {
            at(i, j) =
                a[i - 1] == b[j - 1] ? at(i - 1, j - 1) + 1 : std::max(at(i - 1, j), at(i, j - 1));
        }
    }
    std::vector<Run> runs;
    for (std::size_t i = a.size(), j = b.size(); i > 0 && j > 0;) {
        if (a[i - 1] != b[j - 1]) {
            --(at(i - 1, j) > at(i, j - 1) ? i : j);
            continue;
        }
        if (runs.empty() || runs.back().in_a != i || runs.back().in_b != j)
            runs.push_back({i, j, 0});
        runs.back() = {--i, --j, runs.back().size + 1};
    }
    return runs;
}

Bytes string_operand(const Call& call, Bytes key) {
    const Entry* entry = call.look_up(key).entry();
    if (entry == nullptr) return {};
    if (entry->type() == format::Type::string) return entry->string();
    throw Error(ErrorCode::wrong_type, "ERR The specified keys must contain string values");
}

void reply_with_runs(ReplySink& reply, const std::vector<Run>& runs, bool with_sizes,
                     std::size_t length) {
    reply.map(2);
    reply.bulk("matches");
    reply.array(runs.size());
    for (const Run& run : runs) {
        reply.array(with_sizes ? 3 : 2);
        for (const std::size_t start : {run.in_a, run.in_b}) {
            reply.array(2);
            reply.count(start);
            reply.count(start + run.size - 1);
        }
        if (with_sizes) reply.count(run.size);
    }
    reply.bulk("len");
    reply.count(length);
}

void lcs(Call& call) {
    const Bytes a = string_operand(call, call[1]);
    const Bytes b = string_operand(call, call[2]);
    bool wants_runs = false;
    bool wants_length = false;
    bool with_sizes = false;
    std::int64_t shortest_run = 0;
    for (OptionReader options(call.from(3));;) {
        options.take_flags(
            {{"IDX", &wants_runs}, {"LEN", &wants_length}, {"WITHMATCHLEN", &with_sizes}});
        if (options.done()) break;
        if (!options.take("MINMATCHLEN", 1)) throw syntax_error();
        shortest_run = integer_argument(options.next());
    }
    if (wants_runs && wants_length)
        throw bad_argument("If you want both the length and indexes, please just use IDX.");

    std::vector<Run> runs = common_runs(a, b);
    std::string common;
    for (auto run = runs.rbegin(); run != runs.rend(); ++run)
        common += a.substr(run->in_a, run->size);
    if (!wants_runs)
        return wants_length ? call.reply().count(common.size()) : call.reply().bulk(common);
    std::erase_if(runs, [&](const Run& run) { return std::cmp_less(run.size, shortest_run); });
    reply_with_runs(call.reply(), runs, with_sizes, common.size());
}

constexpr auto kLcsCommands = std::to_array<Command>({
    {"LCS", -3, kRead, kTwoKeys, lcs, "key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]"},
});

}  // namespace

std::span<const Command> lcs_commands() { return kLcsCommands; }

}  // namespace larder::engine
