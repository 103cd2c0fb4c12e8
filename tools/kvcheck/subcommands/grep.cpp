#include <fmt/core.h>

#include "format/base/text.h"
#include "tools/common/json.h"
#include "tools/common/output.h"
#include "tools/filters/filtered_sink.h"
#include "tools/kvcheck/grep/key_search.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {
namespace {

using format::Piece;

Bytes name_of(Hit::Part part) {
    return std::array<Bytes, 4>{"name", "field", "value", "member"}[static_cast<std::size_t>(part)];
}

// A match with a little of what is around it, cut between characters.
struct Excerpt {
    explicit Excerpt(const Hit& hit) {
        constexpr std::size_t kContext = 40;
        constexpr std::size_t kLongestMatch = 200;
        const auto boundary = [&](std::size_t at) {
            at = std::min(at, hit.text.size());
            for (int steps = 0;
                 steps < 3 && at > 0 && at < hit.text.size() && (hit.text[at] & 0xC0) == 0x80;
                 ++steps)
                --at;
            return at;
        };
        const std::size_t match_end = hit.match.offset + std::min(hit.match.size, kLongestMatch);
        const std::size_t start = boundary(hit.match.offset - std::min(hit.match.offset, kContext));
        const std::size_t end = boundary(match_end + kContext);
        all = hit.text.substr(start, end - start);
        before = all.substr(0, hit.match.offset - start);
        match = all.substr(before.size(), match_end - hit.match.offset);
        after = all.substr(before.size() + match.size());
        has_more_before = start > 0;
        has_more_after = end < hit.text.size();
    }

    Bytes all;
    Bytes before;
    Bytes match;
    Bytes after;
    bool has_more_before;
    bool has_more_after;
};

// Prints each hit as it is found, so that a key may have any number.
class HitPrinter final : public format::KeySink {
public:
    HitPrinter(const TextPattern& pattern, bool wants_json)
        : pattern_(pattern), wants_json_(wants_json) {}

    bool has_found_any() const { return has_found_any_; }
    void flush() { output_.flush(); }

    void accept(std::span<const Piece> pieces) override {
        for (const Piece& piece : pieces) {
            search(piece, pattern_, [&](const Hit& hit) {
                wants_json_ ? add_as_json(piece, hit) : add_as_text(piece, hit);
                ++hit_count_;
                output_.flush_if_large();
            });
            if (piece.is_last && hit_count_ > 0) end_key();
        }
    }

private:
    static constexpr std::uint64_t kHitsShown = 20;

    void add_as_json(const Piece& piece, const Hit& hit) {
        out_ += hit_count_ > 0
                    ? ","
                    : fmt::format(R"({{"db":{},"key":{},"type":"{}","matches":[)", piece.db,
                                  json::bytes(piece.key), format::name_of(piece.type));
        out_ += fmt::format(R"({{"in":"{}",)", name_of(hit.part));
        if (hit.id) out_ += fmt::format(R"("id":"{}",)", *hit.id);
        if (hit.field) out_ += fmt::format(R"("field":{},)", json::bytes(*hit.field));
        if (hit.part == Hit::Part::member)
            out_ += fmt::format(R"("member":{},)", json::bytes(hit.text));
        if (hit.index) out_ += fmt::format(R"("index":{},)", *hit.index);
        out_ += fmt::format(R"("offset":{},"length":{},"excerpt":{}}})", hit.match.offset,
                            hit.match.size, json::bytes(Excerpt(hit).all));
    }

    void add_as_text(const Piece& piece, const Hit& hit) {
        if (hit_count_ == 0)
            out_ +=
                fmt::format("{}: {}\n", key_name(piece.db, piece.key), format::name_of(piece.type));
        if (hit_count_ >= kHitsShown) return;
        out_ += "    ";
        if (hit.id) out_ += fmt::format("entry {}, ", *hit.id);
        out_ += name_of(hit.part);
        if (hit.field && hit.part == Hit::Part::value)
            out_ += " of " + format::quoted_briefly(*hit.field);
        if (hit.index) out_ += fmt::format(" [{}]", *hit.index);
        const Excerpt excerpt(hit);
        const auto shown = [](Bytes part) {
            const std::string quoted = format::readable(part);
            return quoted.substr(1, quoted.size() - 2);
        };
        out_ += fmt::format(
            "{}: {}\"{}{}{}\"{}\n",
            excerpt.has_more_before ? fmt::format(", at byte {}", hit.match.offset) : "",
            excerpt.has_more_before ? "..." : "", shown(excerpt.before),
            coloured(shown(excerpt.match), Colour::red), shown(excerpt.after),
            excerpt.has_more_after ? "..." : "");
    }

    void end_key() {
        if (wants_json_) {
            out_ += "]}\n";
        } else if (hit_count_ > kHitsShown) {
            out_ +=
                fmt::format("    and {} more; --json lists them all\n", hit_count_ - kHitsShown);
        }
        hit_count_ = 0;
        has_found_any_ = true;
        if (is_watched_) flush();
    }

    const TextPattern& pattern_;
    bool wants_json_;
    bool is_watched_ = output_is_terminal();
    BufferedOutput output_;
    std::string& out_ = output_.text();
    std::uint64_t hit_count_ = 0;  // In the current key.
    bool has_found_any_ = false;
};

}  // namespace

int grep(Source& source, const Selection& selection, const TextPattern& pattern, bool wants_json) {
    LeftOut left_out(selection.filter, selection.skips_unsupported);
    if (!prepare(source, selection, left_out)) return conclude(source.report());
    HitPrinter printer(pattern, wants_json);
    FilteredSink filtered(selection.filter, printer);
    source.stream(filtered);
    printer.flush();
    return std::max(conclude(source.report()), printer.has_found_any() ? 0 : kExitNoMatch);
}

}  // namespace larder::tools
