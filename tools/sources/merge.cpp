// Whichever copy of a key is to be kept must come first in the stream, since a sink cannot take one
// back. So for `last`, the sources are read in reverse. Where several of a source's databases go to
// one, it is read once for each of them.
#include "tools/sources/merge.h"

#include <fmt/core.h>

#include "format/base/number.h"
#include "format/base/text.h"
#include "tools/common/output.h"
#include "tools/common/typed_text.h"
#include "tools/filters/expiry_sink.h"
#include "tools/filters/filtered_sink.h"
#include "tools/filters/piece_sinks.h"

namespace larder::tools {
namespace {

using format::Piece;

UsageError conflict(const std::string& what, const Source& source) {
    return UsageError(fmt::format(
        "{} comes a second time, in {}; say which to keep with --on-conflict first or last", what,
        source.report().path.string()));
}

// A key that was wrongly taken for a repeat would be lost. So each has two fingerprints.
class SeenKeys {
public:
    SeenKeys() {
        for (format::FingerprintSet& set : sets_) set.reset(0);
    }

    // Returns whether it is new.
    bool insert(DbIndex db, Bytes key) {
        const format::Hash128 hash = format::hash_of_key(db, key, seed_);
        const bool is_new = sets_[0].insert(hash);
        return sets_[1].insert({hash.high + db, hash.low}) || is_new;
    }

private:
    std::uint64_t seed_ = persistence::system_env().random();
    std::array<format::FingerprintSet, 2> sets_;
};

// Puts each key in its new database, and passes it on unless it has come before.
class MergingSink final : public format::KeySink {
public:
    MergingSink(format::KeySink& next, const DbMap& db_map, OnConflict on_conflict, bool may_repeat)
        : next_(next), db_map_(db_map), on_conflict_(on_conflict) {
        if (may_repeat) seen_.emplace();
    }

    // What follows is from that source. Only its databases of that rank count, if one is given.
    void begin(const Source& source, std::optional<std::size_t> rank) {
        source_ = &source;
        rank_ = rank;
    }
    std::uint64_t key_count() const { return key_count_; }

    void accept(std::span<const Piece> pieces) override {
        if (db_map_.empty())
            return pass_on_if(pieces, next_, [this](const Piece& piece) { return admits(piece); });
        moved_.clear();
        for (const Piece& piece : pieces) {
            if (admits(piece)) moved_.emplace_back(piece).db = db_map_.target_of(piece.db);
        }
        if (!moved_.empty()) next_.accept(moved_);
    }

private:
    bool admits(const Piece& piece) {
        if (!piece.is_first()) return admits_current_;
        admits_current_ = !rank_ || db_map_.rank_of(piece.db) == *rank_;
        const DbIndex db = db_map_.target_of(piece.db);
        if (admits_current_ && seen_ && !seen_->insert(db, piece.key)) {
            if (on_conflict_ == OnConflict::refuse)
                throw conflict(key_name(db, piece.key), *source_);
            admits_current_ = false;
        }
        key_count_ += admits_current_ ? 1 : 0;
        return admits_current_;
    }

    format::KeySink& next_;
    const DbMap& db_map_;
    OnConflict on_conflict_;
    std::optional<SeenKeys> seen_;
    const Source* source_ = nullptr;
    std::optional<std::size_t> rank_;
    bool admits_current_ = false;
    std::uint64_t key_count_ = 0;
    std::vector<Piece> moved_;
};

}  // namespace

void DbMap::add(const std::string& text) {
    std::string typed = normalize_typed(text);
    std::erase(typed, ' ');
    for (std::size_t start = 0; start <= typed.size();) {
        const Bytes move = Bytes(typed).substr(start, typed.find(',', start) - start);
        start += move.size() + 1;
        const std::size_t colon = move.find(':');
        const auto number_in = [](Bytes digits) {
            return format::parse_unsigned(digits).value_or(kMaxDatabaseCount);
        };
        const std::uint64_t from = number_in(move.substr(0, colon));
        const std::uint64_t to = number_in(move.substr(colon + 1));
        if (colon == Bytes::npos || std::max(from, to) >= kMaxDatabaseCount) {
            throw UsageError(fmt::format("--map-db takes two databases, as in 3:0, not {}",
                                         format::quoted_briefly(text)));
        }
        if (moves_.try_emplace(static_cast<DbIndex>(from), to).first->second != to)
            throw UsageError(fmt::format("--map-db sends database {} to two places", from));
    }
}

DbIndex DbMap::target_of(DbIndex db) const {
    const auto move = moves_.find(db);
    return move == moves_.end() ? db : move->second;
}

std::vector<DbIndex> DbMap::sources_of(DbIndex target) const {
    std::vector<DbIndex> sources;
    if (!moves_.contains(target)) sources.push_back(target);
    for (const auto& [from, to] : moves_) {
        if (to == target) sources.push_back(from);
    }
    return sources;
}

std::size_t DbMap::rank_of(DbIndex db) const {
    const auto is_lower = [db](DbIndex other) { return other < db; };
    return static_cast<std::size_t>(std::ranges::count_if(sources_of(target_of(db)), is_lower));
}

std::size_t DbMap::rank_count() const {
    std::size_t highest = 0;
    for (const auto& [from, to] : moves_) highest = std::max({highest, rank_of(from), rank_of(to)});
    return highest + 1;
}

Merge::Merge(std::vector<std::unique_ptr<Source>> sources, const Selection& selection, DbMap db_map,
             OnConflict on_conflict)
    : sources_(std::move(sources)),
      selection_(selection),
      db_map_(std::move(db_map)),
      on_conflict_(on_conflict) {
    if (sources_.size() > 1 && selection.until.seq)
        throw UsageError(
            "each input has its own sequence numbers, so use --until-time for several");
    if (on_conflict_ != OnConflict::refuse && db_map_.rank_count() > 1) allow_rereading();
}

void Merge::allow_rereading() {
    for (const auto& source : sources_) source->allow_rereading();
}

bool Merge::prepare(LeftOut& left_out) {
    return std::ranges::all_of(sources_, [&](const auto& source) {
        return tools::prepare(*source, selection_, left_out);
    });
}

std::vector<Source*> Merge::sources_by_priority() const {
    std::vector<Source*> ordered;
    ordered.reserve(sources_.size());
    for (const auto& source : sources_) ordered.push_back(source.get());
    if (on_conflict_ == OnConflict::last) std::ranges::reverse(ordered);
    return ordered;
}

std::optional<std::uint64_t> Merge::stream(LeftOut& left_out, format::KeySink& sink) {
    MergingSink merging(sink, db_map_, on_conflict_,
                        sources_.size() > 1 || db_map_.rank_count() > 1);
    const std::size_t readings = on_conflict_ == OnConflict::refuse ? 1 : db_map_.rank_count();
    expired_count_ = 0;
    for (Source* source : sources_by_priority()) {
        for (std::size_t reading = 0; reading < readings; ++reading) {
            const std::size_t rank =
                on_conflict_ == OnConflict::last ? readings - 1 - reading : reading;
            merging.begin(*source, readings > 1 ? std::optional(rank) : std::nullopt);
            SupportedKeyFilter supported(merging, left_out);
            ExpirySink expiries(supported, selection_.drops_expiry,
                                persistence::system_env().now_ms());
            FilteredSink filtered(selection_.filter, expiries);
            if (!source->stream(filtered)) return std::nullopt;
            // A store that is in use has lost those keys itself.
            const bool is_present =
                !source->report().verdict.was_closed_cleanly && !selection_.until.is_set();
            if (reading == 0 && !is_present) expired_count_ += expiries.expired_count();
        }
    }
    return merging.key_count();
}

void Merge::warn_of_expired() const {
    if (expired_count_ == 0) return;
    print_message(
        fmt::format("warning: the time of {} has passed, so loading the copy loses {}; "
                    "--drop-expiry prevents that",
                    counted(expired_count_, "key"), expired_count_ == 1 ? "it" : "them"));
}

Report Merge::besides_keys() const {
    Report all = {};
    if (selection_.filter.picks_keys()) return all;
    for (const Source* source : sources_by_priority()) {
        all.records_for_servers += source->report().records_for_servers;
        for (const auto& [name, code] : source->report().functions) {
            const std::string& kept = all.functions.try_emplace(name, code).first->second;
            if (kept != code && on_conflict_ == OnConflict::refuse)
                throw conflict("with other code, the function library " + format::quoted(name),
                               *source);
        }
    }
    return all;
}

std::int64_t Merge::moment() const {
    std::int64_t earliest = moment_of(*sources_.front());
    for (const auto& source : sources_) earliest = std::min(earliest, moment_of(*source));
    return earliest;
}

int Merge::conclude() const {
    int status = 0;
    for (const auto& source : sources_)
        status = std::max(status, tools::conclude(source->report()));
    return status;
}

}  // namespace larder::tools
