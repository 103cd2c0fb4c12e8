#include "tools/sources/doubts.h"

#include <algorithm>

#include "engine/commands/command_table.h"
#include "format/base/text.h"
#include "tools/sources/aof_commands.h"

namespace larder::tools {
namespace {

using Degree = Doubt::Degree;

bool is_one_of(Bytes name, std::initializer_list<Bytes> names) {
    return std::ranges::count(names, name) > 0;
}

// How a command moves data among its keys.
struct Flow {
    std::vector<Doubts::Key> sources;
    std::vector<Doubts::Key> targets;
    bool replaces_targets = true;
    bool removes_sources = false;

    Flow(const engine::Command& command, Words words, DbIndex db) {
        const Bytes name = command.name;
        for (const Bytes key : engine::keys_of(command, words)) sources.emplace_back(db, key);
        if (sources.empty()) return;
        if (is_one_of(name, {"RENAME", "RENAMENX", "COPY", "MOVE"})) {
            read_transfer(name, words, db);
        } else if (name.ends_with("STORE") && name != "RESTORE") {
            make_target(0);
        } else if (is_one_of(name, {"BITOP", "PFMERGE"})) {
            make_target(0);
            replaces_targets = name == "BITOP";
        } else if (sources.size() == 2 && is_one_of(name, {"SORT", "GEORADIUS", "GEORADIUSBYMEMBER",
                                                           "LMOVE", "RPOPLPUSH", "SMOVE"})) {
            make_target(1);
            replaces_targets = name == "SORT" || name.starts_with("GEO");
        } else {
            targets.swap(sources);
            replaces_targets =
                is_one_of(name, {"DEL", "UNLINK", "DELEX", "DELIFEQ", "GETDEL", "RESTORE", "SET",
                                 "SETNX", "SETEX", "PSETEX", "GETSET", "MSET", "MSETNX", "MSETEX"});
        }
    }

    void make_target(std::ptrdiff_t index) {
        targets.push_back(*(sources.begin() + index));
        sources.erase(sources.begin() + index);
    }

    void read_transfer(Bytes name, Words words, DbIndex db) {
        removes_sources = name != "COPY";
        sources.resize(1);
        targets.emplace_back(target_db_of(words, db), words[name == "MOVE" ? 1 : 2]);
    }
};

}  // namespace

const Doubt* Doubts::find(const Key& key) const {
    const auto found = doubts_.find(key);
    return found == doubts_.end() ? nullptr : &found->second;
}

void Doubts::add(const Key& key, const Doubt& doubt) {
    Doubt& kept = doubts_.try_emplace(key, doubt).first->second;
    // Something that is not known has been at a module's value, and may have made it anything.
    const bool is_mixed =
        std::max(kept.degree, doubt.degree) == Degree::foreign && doubt.degree < kept.degree;
    if (doubt.degree > kept.degree) kept = doubt;
    if (is_mixed) kept.degree = Degree::unknown;
}

std::optional<Doubt> Doubts::gravest_among(std::span<const Key> keys) const {
    std::optional<Doubt> gravest;
    for (const Key& key : keys) {
        const Doubt* doubt = find(key);
        if (doubt != nullptr && (!gravest || doubt->degree > gravest->degree)) gravest = *doubt;
    }
    if (gravest) gravest->degree = std::max(gravest->degree, Degree::suspect);
    return gravest;
}

void Doubts::add_keys_that_sort_reads(Words words, DbIndex db, std::vector<Key>& keys) const {
    for (const Bytes word : words.subspan(2)) {
        if (word.find('*') == Bytes::npos) continue;
        const Key start(db, word.substr(0, word.find('*')));
        for (auto next = doubts_.lower_bound(start);
             next != doubts_.end() && next->first.first == db &&
             next->first.second.starts_with(start.second);
             ++next) {
            // To SORT, a module's value is as good as none.
            if (next->second.degree != Degree::foreign) keys.push_back(next->first);
        }
    }
}

bool Doubts::follow_databases(Bytes name, Words words, DbIndex db) {
    if (name == "FLUSHALL") {
        doubts_.clear();
    } else if (name == "FLUSHDB") {
        doubts_.erase(doubts_.lower_bound({db, ""}), doubts_.lower_bound({db + 1, ""}));
    } else if (name == "SWAPDB") {
        const DbIndex a = db_named(words[1]);
        const DbIndex b = db_named(words[2]);
        for (auto& [key, doubt] : std::exchange(doubts_, {}))
            doubts_.emplace(Key(key.first == a   ? b
                                : key.first == b ? a
                                                 : key.first,
                                key.second),
                            std::move(doubt));
    } else {
        return false;
    }
    return true;
}

Doubts::Outcome Doubts::follow(const engine::Command& command, Words words, DbIndex db) {
    if (doubts_.empty() || follow_databases(command.name, words, db)) return {};
    Flow flow(command, words, db);
    Outcome outcome;
    // A command for one type would have failed on a module's value, so the key was missing.
    const auto drop_if_foreign = [&](const Key& key) {
        const Doubt* doubt = find(key);
        if (doubt != nullptr && doubt->degree == Degree::foreign &&
            engine::family_of(command) != "generic")
            drop(key);
    };
    std::ranges::for_each(flow.sources, drop_if_foreign);
    if (!flow.replaces_targets) std::ranges::for_each(flow.targets, drop_if_foreign);
    if (command.name == "SORT") add_keys_that_sort_reads(words, db, flow.sources);

    std::optional<Doubt> inherited = gravest_among(flow.sources);
    if (flow.removes_sources) drop(flow.sources.front());
    const bool keeps_expiry =
        std::ranges::any_of(words, [](Bytes word) { return format::is_word(word, "KEEPTTL"); });
    for (const Key& target : flow.targets) {
        if (const std::optional<Doubt> own = gravest_among({&target, 1});
            own && flow.replaces_targets) {
            outcome.replaced.push_back(target);
            drop(target);
            if (keeps_expiry) add(target, {Degree::suspect, own->cause});
        } else if (own) {
            doubts_.at(target) = *own;
        }
        if (inherited) add(target, *inherited);
        if (find(target) != nullptr) outcome.doubtful.push_back(target);
    }
    return outcome;
}

}  // namespace larder::tools
