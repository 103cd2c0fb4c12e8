// Compares two sources while holding 16 bytes for each key of the second:
//
//   1. Read the second, and keep a digest of each key.
//   2. Read the first. Set aside the keys that the second lacks, and the values that differ.
//   3. Read the second again, and compare each value that differs with the one set aside.
#include <algorithm>
#include <deque>

#include "format/base/xxh3.h"
#include "tools/filters/key_size.h"
#include "tools/kvcheck/diff/change_printer.h"
#include "tools/kvcheck/diff/item_reader.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {
namespace {

using format::Element;
using format::Piece;

template <typename OnPiece>
class EachPiece final : public format::KeySink {
public:
    explicit EachPiece(OnPiece on_piece) : on_piece_(on_piece) {}

    void accept(std::span<const Piece> pieces) override {
        for (const Piece& piece : pieces) on_piece_(piece);
    }

private:
    OnPiece on_piece_;
};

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
        std::uint64_t name_hash;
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
    std::optional<std::size_t> find(const Piece& piece) const;
    void add_to_digest(const Piece& piece, Spill* copy);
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
    std::uint64_t digest_ = 0;
    KeySize size_;
    ItemReader items_;
    std::uint64_t items_start_ = 0;
};

std::optional<std::size_t> Comparison::find(const Piece& piece) const {
    const std::uint64_t hash = hash_name(piece);
    if (keys_.empty()) return std::nullopt;
    // Hashes are spread evenly, so the distance between two says about how many lie between.
    const auto size = static_cast<double>(keys_.size());
    double guess = 0;
    for (int round = 0; round < 4; ++round) {
        const auto there = static_cast<double>(keys_[static_cast<std::size_t>(guess)].name_hash);
        guess =
            std::clamp(guess + (static_cast<double>(hash) - there) * 0x1p-64 * size, 0.0, size - 1);
    }
    auto at = static_cast<std::size_t>(guess);
    while (at > 0 && keys_[at].name_hash > hash) --at;
    while (at + 1 < keys_.size() && keys_[at].name_hash < hash) ++at;
    return keys_[at].name_hash == hash ? std::optional(at) : std::nullopt;
}

// A sum, so that order does not count. In a list, each item's place goes into its own digest.
void Comparison::add_to_digest(const Piece& piece, Spill* copy) {
    if (piece.is_first()) {
        const Element outline = {piece.key, name_of(piece.type), piece.expires_at_ms ? 1.0 : 0.0,
                                 piece.expires_at_ms.value_or(0)};
        digest_ = digest_of(outline, ~seed_);
    }
    auto place = static_cast<std::int64_t>(piece.position);
    items_.read(piece, [&](Element item) {
        if (copy != nullptr) copy->append(item);
        // An item has no expiry, so that field carries its position into the digest.
        if (piece.type == format::Type::list) item.expires_at_ms = place++;
        digest_ += digest_of(item, seed_);
    });
}

bool Comparison::index(Source& after) {
    // Two names with one hash are very unlikely, and another seed parts them.
    do {
        seed_ = persistence::system_env().random();
        keys_.clear();
        const bool is_sound = read(after, [this](const Piece& piece) {
            add_to_digest(piece, nullptr);
            if (piece.is_last) keys_.push_back({hash_name(piece), digest_});
        });
        if (!is_sound) return false;
        std::ranges::sort(keys_, {}, &Key::name_hash);
    } while (std::ranges::adjacent_find(keys_, {}, &Key::name_hash) != keys_.end());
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
    if (current_) add_to_digest(piece, &old_values_);
    if (!piece.is_last) return;
    if (!current_) {
        set_aside(removed_, piece);
    } else if (keys_[*current_].digest == digest_) {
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
    std::string buffer;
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
    std::string buffer;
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
    Comparison comparison(selection.filter, left_out, *printer);
    after.allow_rereading();
    bool differs = false;
    if (prepare(before, selection, left_out) && prepare(after, selection, left_out) &&
        comparison.index(after) && comparison.match(before) && comparison.print(after)) {
        // An AOF's functions have been left out.
        differs = !selection.filter.picks_keys() && before.report().kind != SourceKind::aof &&
                  after.report().kind != SourceKind::aof &&
                  compare_functions(before.report(), after.report(), *printer);
        differs = differs || comparison.found_difference();
        if (differs) printer->finish();
    }
    output.flush();
    const int status = conclude(before.report());
    return std::max({status, conclude(after.report()), differs ? kExitDifferent : 0});
}

}  // namespace larder::tools
