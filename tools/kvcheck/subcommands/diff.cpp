// Compares two sources while holding 16 bytes for each key of the second:
//
//   1. Read the second, and keep a digest of each key.
//   2. Read the first. Set aside the keys that the second lacks, and the values that differ.
//   3. Read the second again, and compare each value that differs with the one set aside.
#include <algorithm>
#include <deque>

#include "format/base/xxh3.h"
#include "tools/filters/filtered_sink.h"
#include "tools/filters/hash_search.h"
#include "tools/filters/key_size.h"
#include "tools/filters/piece_sinks.h"
#include "tools/kvcheck/diff/change_printer.h"
#include "tools/kvcheck/diff/key_digest.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {
namespace {

using format::Element;
using format::Piece;

class Comparison {
public:
    Comparison(const KeyFilter& filter, const LeftOut& left_out, ChangePrinter& printer)
        : filter_(filter), left_out_(left_out), printer_(printer) {}

    // These return false at damage.
    bool index(Source& after);
    bool match(Source& before) {
        return read(before, [this](const Piece& piece) { match(piece); });
    }
    bool print(Source& after);

    bool found_difference() const { return removed_.size() > 0 || same_count_ < keys_.size(); }

private:
    enum class Fate : std::uint8_t { added, same, changed };

    struct Key {
        std::uint64_t hash;  // Of its name.
        // Once the key is known to have changed, where its old outline is set aside instead.
        std::uint64_t digest;
    };

    // Stands after the items, since only then is all of it known.
    struct SetAside {
        KeyOutline outline;
        std::uint64_t items_start;
    };

    template <typename OnPiece>
    bool read(Source& source, OnPiece on_piece) {
        // A key that one side had to leave out is not known to differ.
        EachPiece sink([&](const Piece& piece) {
            if (!left_out_.has_key(piece.db, piece.key)) on_piece(piece);
        });
        FilteredSink filtered(filter_, sink);
        return source.stream(filtered);
    }

    std::uint64_t hash_name(const Piece& piece) const {
        return format::xxh3(piece.key, seed_) + piece.db * 0x9E3779B97F4A7C15;
    }
    std::optional<std::size_t> find(const Piece& piece) const {
        return find_by_hash(keys_, hash_name(piece));
    }
    KeyOutline outline_of(const Piece& last) const {
        return {last.db, last.type, last.expires_at_ms, size_.elements, size_.bytes};
    }
    void set_aside(Spill& spill, const Piece& last) const;
    void match(const Piece& piece);
    void print_second(const Piece& piece);
    void print_changed(const Piece& last, std::uint64_t offset);

    const KeyFilter& filter_;
    const LeftOut& left_out_;
    ChangePrinter& printer_;
    std::uint64_t seed_ = 0;
    std::deque<Key> keys_;  // In order of hash.
    std::vector<Fate> fates_;
    std::size_t same_count_ = 0;
    Spill removed_;
    Spill old_values_;
    Spill new_value_;

    // Of the key being read.
    std::optional<std::size_t> current_;
    KeyDigest digest_{0};
    KeySize size_;
    ItemReader items_;
    std::uint64_t items_start_ = 0;
};

bool Comparison::index(Source& after) {
    // Two names with one hash are very unlikely, and another seed parts them.
    do {
        seed_ = persistence::system_env().random();
        digest_ = KeyDigest(seed_);
        keys_.clear();
        const bool is_sound = read(after, [this](const Piece& piece) {
            digest_.add(piece);
            if (piece.is_last) keys_.push_back({hash_name(piece), digest_.value()});
        });
        if (!is_sound) return false;
        std::ranges::sort(keys_, {}, &Key::hash);
    } while (std::ranges::adjacent_find(keys_, {}, &Key::hash) != keys_.end());
    fates_.assign(keys_.size(), Fate::added);
    return true;
}

void Comparison::set_aside(Spill& spill, const Piece& last) const {
    const SetAside note = {outline_of(last), items_start_};
    spill.append({last.key, {reinterpret_cast<const char*>(&note), sizeof note}});
}

void Comparison::match(const Piece& piece) {
    if (piece.is_first()) {
        current_ = find(piece);
        items_start_ = old_values_.size();
    }
    size_.add(piece);
    if (current_) digest_.add(piece, &old_values_);
    if (!piece.is_last) return;
    if (!current_) {
        set_aside(removed_, piece);
    } else if (keys_[*current_].digest == digest_.value()) {
        fates_[*current_] = Fate::same;
        ++same_count_;
        old_values_.truncate(items_start_);
    } else {
        fates_[*current_] = Fate::changed;
        keys_[*current_].digest = old_values_.size();
        set_aside(old_values_, piece);
    }
}

bool Comparison::print(Source& after) {
    Spill::Buffer buffer;
    for (std::uint64_t offset = 0; offset < removed_.size();) {
        const Element key = removed_.read(offset, buffer);
        const auto note = format::load<SetAside>(key.value.data());
        printer_.begin_key(key.member, &note.outline, nullptr);
        printer_.end_key();
    }
    return same_count_ == keys_.size() ||
           read(after, [this](const Piece& piece) { print_second(piece); });
}

void Comparison::print_second(const Piece& piece) {
    if (piece.is_first()) current_ = find(piece);
    if (!current_) throw Error(ErrorCode::io, "the second file changed while it was read");
    const Fate fate = fates_[*current_];
    if (fate == Fate::same) return;
    size_.add(piece);
    if (fate == Fate::changed)
        items_.read(piece, [this](const Element& item) { new_value_.append(item); });
    if (!piece.is_last) return;
    if (fate == Fate::changed) return print_changed(piece, keys_[*current_].digest);
    const KeyOutline outline = outline_of(piece);
    printer_.begin_key(piece.key, nullptr, &outline);
    printer_.end_key();
}

void Comparison::print_changed(const Piece& last, std::uint64_t offset) {
    const std::uint64_t items_end = offset;
    Spill::Buffer buffer;
    const Element key = old_values_.read(offset, buffer);
    const auto old = format::load<SetAside>(key.value.data());
    if (key.member != last.key || old.outline.db != last.db) {
        throw Error(ErrorCode::io, "by a rare chance, two keys had one hash; try again");
    }
    const KeyOutline outline = outline_of(last);
    printer_.begin_key(last.key, &old.outline, &outline);
    if (old.outline.type == last.type) {
        const auto compare = last.type == format::Type::list ? compare_lists : compare_unordered;
        compare({old_values_, old.items_start, items_end}, {new_value_, 0, new_value_.size()},
                seed_, [&](const ElementChange& change) { printer_.add(last.type, change); });
    }
    printer_.end_key();
    new_value_.truncate(0);
}

// Returns whether any differ.
bool compare_functions(const Report& before, const Report& after, ChangePrinter& printer) {
    for (const auto& [name, code] : before.functions) {
        if (!after.functions.contains(name)) printer.print_function(name, &code, nullptr);
    }
    for (const auto& [name, code] : after.functions) {
        const auto old = before.functions.find(name);
        const std::string* old_code = old == before.functions.end() ? nullptr : &old->second;
        if (old_code == nullptr || *old_code != code) printer.print_function(name, old_code, &code);
    }
    return before.functions != after.functions;
}

}  // namespace

int diff(Source& before, Source& after, const Selection& selection, bool wants_json) {
    LeftOut left_out(selection.filter, selection.skips_unsupported);
    BufferedOutput output;
    const std::unique_ptr<ChangePrinter> printer = ChangePrinter::make(output, wants_json);
    // A key that has only grown past a limit has changed, and is not new.
    const bool chooses_first =
        !selection.filter.size.keeps_all() || !selection.filter.expiry.keeps_all();
    if (chooses_first) before.allow_rereading();
    after.allow_rereading();
    std::optional<KeyFilter> filter;
    if (prepare(before, selection, left_out) && prepare(after, selection, left_out))
        filter =
            chooses_first ? choose_keys(selection.filter, {&before, &after}) : selection.filter;
    Comparison comparison(filter ? *filter : selection.filter, left_out, *printer);
    bool differs = false;
    if (filter && comparison.index(after) && comparison.match(before) && comparison.print(after)) {
        differs = !selection.filter.picks_keys() &&
                  compare_functions(before.report(), after.report(), *printer);
        differs = differs || comparison.found_difference();
        if (differs) printer->finish();
    }
    output.flush();
    const int status = conclude(before.report());
    return std::max({status, conclude(after.report()), differs ? kExitDifferent : 0});
}

}  // namespace larder::tools
