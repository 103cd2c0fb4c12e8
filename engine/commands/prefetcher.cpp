#include "engine/commands/prefetcher.h"

#include <algorithm>
#include <span>

#include "engine/types/sorted_set.h"
#include "format/base/text.h"

namespace larder::engine {
namespace {

bool may_name_an_element(Bytes name) {
    const char initial = name.empty() ? '\0' : format::ascii_upper(name[0]);
    return initial == 'H' || initial == 'Z' || (initial == 'S' && !format::is_word(name, "SET"));
}

}  // namespace

void Prefetcher::add(DbIndex db, format::ByteReader& commands) {
    Target& target = targets_[count_];
    target.word_count = commands.varint();
    for (std::size_t i = 0; i < target.word_count; ++i) {
        const Bytes word = commands.sized();
        if (i >= target.words.size()) continue;
        target.words[i] = word.data();
        target.sizes[i] = word.size();
    }
    if (target.word_count < 2) return;
    target.table = &keyspace_.table(db);
    target.key_hash = target.table->hash(target.word(1));
    target.table->prefetch(target.key_hash);
    ++count_;
}

void Prefetcher::fetch() {
    bool has_elements = false;
    for (Target& target : std::span(targets_).first(count_)) {
        target.table->prefetch_nodes(target.key_hash);
        // With more, it is most often the making of a small collection.
        const bool names_one = target.word_count == 3 || target.word_count == 4;
        if (!names_one || !may_name_an_element(target.word(0))) target.word_count = 0;
        has_elements = has_elements || target.word_count > 0;
    }
    if (has_elements) fetch_elements();
}

void Prefetcher::fetch_elements() {
    std::array<std::pair<const DictBase*, std::uint64_t>, kMostCommands> elements;
    std::array<Skiplist::Probe, kMostCommands> probes;
    std::size_t element_count = 0;
    std::size_t probe_count = 0;
    for (const Target& target : std::span(targets_).first(count_)) {
        if (target.word_count == 0) continue;
        const Entry* entry = target.table->find(target.word(1), target.key_hash);
        const DictBase* dict = entry == nullptr ? nullptr : entry->dict();
        if (dict == nullptr) continue;
        const bool has_score = entry->type() == format::Type::zset && target.word_count == 4 &&
                               format::is_word(target.word(0), "ZADD");
        const std::uint64_t hash = dict->hash(target.word(has_score ? 3 : 2));
        dict->prefetch(hash);
        elements[element_count++] = {dict, hash};
        if (const auto score = has_score ? format::parse_score(target.word(2)) : std::nullopt)
            probes[probe_count++] = entry->as<SortedSet>().probe(*score);
    }
    for (const auto& [dict, hash] : std::span(elements).first(element_count))
        dict->prefetch_nodes(hash);
    // One alone would only wait here instead of later.
    while (probe_count > 1) {
        for (std::size_t i = probe_count; i-- > 0;) {
            if (!probes[i].step()) probes[i] = probes[--probe_count];
        }
    }
}

}  // namespace larder::engine
