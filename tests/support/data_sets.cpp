#include "tests/support/data_sets.h"

#include <fmt/format.h>

#include <algorithm>

#include "engine/keyspace/keyspace_stream.h"
#include "format/base/number.h"
#include "format/base/text.h"
#include "format/keys/stream_state.h"
#include "format/redis/rdb/module_value.h"
#include "persistence/recovery/recovery.h"

namespace larder::test {
namespace {

using format::Piece;
using format::Type;

std::string describe(Bytes type, int64_t expiry, Argv elements) {
    if (type == "set" || type == "hash") std::ranges::sort(elements);
    return fmt::format("{} expiry={} {}", type, expiry, fmt::join(elements, " "));
}

std::string name_in(int64_t db, Bytes key) {
    return fmt::format("{}/{}", db, format::quoted_if_needed(key));
}

std::string pair_text(Bytes member, Bytes value, int64_t expiry = -1) {
    return format::quoted(member) + "=" + format::quoted(value) +
           (expiry < 0 ? "" : fmt::format("@{}", expiry));
}

std::string scored_text(Bytes member, double score) {
    return pair_text(member, format::Item::as_redis_prints(score + 0.0).view());
}

void add_stream_state(const format::StreamState& state, Detail detail, Argv& out) {
    const format::StreamCounters& counters = state.counters;
    size_t remembered = 0;
    for (const auto& [producer, messages] : state.producers) {
        // A rewritten AOF has only those whose entries are still there.
        remembered += std::ranges::count_if(messages, [&](const auto& message) {
            return detail != Detail::in_aof || std::ranges::count(out, message.id.text()) > 0;
        });
        for (size_t i = 0; detail >= Detail::timed && i < messages.size(); ++i)
            out.push_back(pair_text(producer, messages[i].name + messages[i].id.text()));
    }
    out.push_back(fmt::format("last={} deleted={} added={} idmp={}/{}/{}", counters.last_id.text(),
                              counters.max_deleted_id.text(), counters.entries_added,
                              counters.memory_seconds, counters.memory_size, remembered));
    if (detail != Detail::in_aof)
        out.push_back(
            fmt::format("iids={}/{}", counters.messages_added, counters.messages_refused));
    for (const auto& [name, group] : state.groups) {
        out.push_back(
            fmt::format("group {} at {}", format::quoted(name), group.position.last_id.text()));
        if (detail != Detail::in_aof) {
            out.push_back(fmt::format("read={}", group.position.entries_read.value_or(-1)));
            for (const auto& [consumer, times] : group.consumers) {
                out.push_back(format::quoted(consumer));
                if (detail >= Detail::timed)
                    out.back() += fmt::format("@{}/{}", times.seen_at_ms, times.active_at_ms);
            }
        }
        for (const auto& [id, delivery] : group.pending) {
            out.push_back(pair_text(id.text(), delivery.consumer.value_or("")));
            if (detail != Detail::in_aof) out.back() += fmt::format("x{}", delivery.count);
            if (detail >= Detail::timed) out.back() += fmt::format("@{}", delivery.time_ms);
        }
    }
}

class Collector : public format::KeySink {
public:
    Collector(Detail detail, int64_t now_ms) : detail_(detail), now_ms_(now_ms) {}

    DataSet take() { return std::move(data_); }

    void accept(std::span<const Piece> pieces) override {
        for (const Piece& piece : pieces) {
            if (piece.expires_at_ms.value_or(now_ms_) < now_ms_) continue;
            piece.type == Type::stream ? add_to_stream(piece) : add_elements(piece);
            if (!piece.is_last || (elements_.empty() && piece.may_have_field_expiries)) continue;
            if (piece.type == Type::array)
                elements_.push_back(fmt::format("next={}", piece.next_index));
            std::string& text = data_[name_in(piece.db, piece.key)];
            text = describe(name_of(piece.type), piece.expires_at_ms.value_or(-1),
                            std::move(elements_));
            if (detail_ == Detail::exact) text.append(" as ").append(name_of(piece.encoding));
            elements_.clear();
        }
    }

private:
    void add_elements(const Piece& piece) {
        if (piece.type == Type::string) return elements_.push_back(format::quoted(piece.image));
        if (piece.type == Type::module) {
            digest_ = digest_module_items(piece, piece.is_first() ? 0 : digest_);
            elements_ = {std::to_string(digest_)};
            return;
        }
        for_each_element(piece, [&](const format::Element& element) {
            if (element.expires_at_ms >= 0 && element.expires_at_ms < now_ms_) return;
            elements_.push_back(
                piece.type == Type::zset ? scored_text(element.member, element.score)
                : traits_of(piece.type).has_values
                    ? pair_text(element.member, element.value, element.expires_at_ms)
                    : format::quoted(element.member));
        });
    }

    void add_to_stream(const Piece& piece) {
        stream_.add(piece);
        for_each_entry(piece, [&](const format::StreamEntry& entry) {
            elements_.push_back(entry.id.text());
            entry.for_each_field(
                [&](Bytes field, Bytes value) { elements_.push_back(pair_text(field, value)); });
        });
        if (piece.is_last) add_stream_state(stream_, detail_, elements_);
    }

    Detail detail_;
    int64_t now_ms_;
    Argv elements_;
    format::StreamState stream_;
    uint64_t digest_ = 0;
    DataSet data_;
};

// An older server lacks some.
Reply fact_in(const Reply& map, Bytes name, int64_t otherwise = 0) {
    for (size_t i = 0; i < map.elements.size(); i += 2) {
        if (map.elements[i].string == name && map.elements[i + 1].type != Reply::Type::null)
            return map.elements[i + 1];
    }
    return {.integer = otherwise};
}

Argv stream_in(harness::RedisClient& redis, const std::string& key) {
    const Reply info = redis.command({"XINFO", "STREAM", key, "FULL", "COUNT", "0"});
    const auto number = [&](Bytes name, int64_t otherwise = 0) {
        return fact_in(info, name, otherwise).integer;
    };
    Argv out;
    for (const Reply& entry : fact_in(info, "entries").elements) {
        out.push_back(entry.elements[0].string);
        const std::vector<Reply>& pairs = entry.elements[1].elements;
        for (size_t i = 0; i < pairs.size(); i += 2)
            out.push_back(pair_text(pairs[i].string, pairs[i + 1].string));
    }
    out.push_back(fmt::format(
        "last={} deleted={} added={} idmp={}/{}/{} iids={}/{}",
        fact_in(info, "last-generated-id").string, fact_in(info, "max-deleted-entry-id").string,
        number("entries-added"), number("idmp-duration", 100), number("idmp-maxsize", 100),
        number("iids-tracked"), number("iids-added"), number("iids-duplicates")));
    for (const Reply& group : fact_in(info, "groups").elements) {
        out.push_back(fmt::format("group {} at {} read={}",
                                  format::quoted(fact_in(group, "name").string),
                                  fact_in(group, "last-delivered-id").string,
                                  fact_in(group, "entries-read", -1).integer));
        for (const Reply& consumer : fact_in(group, "consumers").elements)
            out.push_back(format::quoted(fact_in(consumer, "name").string));
        for (const Reply& pending : fact_in(group, "pending").elements) {
            const std::vector<Reply>& parts = pending.elements;
            out.push_back(fmt::format("{}x{}", pair_text(parts[0].string, parts[1].string),
                                      parts[3].integer));
        }
    }
    return out;
}

Argv array_in(harness::RedisClient& redis, const std::string& key) {
    const auto number = [](const Reply& reply) {
        return reply.type == Reply::Type::null     ? "18446744073709551615"
               : reply.type == Reply::Type::string ? reply.string
                                                   : show(reply);
    };
    Argv out;
    for (const Reply& item : redis.command({"ARSCAN", key, "0", "18446744073709551614"}).elements)
        out.push_back(pair_text(number(item.elements[0]), item.elements[1].string));
    out.push_back("next=" + number(redis.command({"ARNEXT", key})));
    return out;
}

Argv hash_in(harness::RedisClient& redis, const std::string& key) {
    const std::vector<Reply> pairs = redis.command({"HGETALL", key}).elements;
    Argv ask = {"HPEXPIRETIME", key, "FIELDS", std::to_string(pairs.size() / 2)};
    for (size_t i = 0; i < pairs.size(); i += 2) ask.push_back(pairs[i].string);
    const std::vector<Reply> times = redis.command(ask).elements;
    Argv out;
    for (size_t i = 0; i < pairs.size(); i += 2) {
        const int64_t expiry = times.empty() ? -1 : times[i / 2].integer;
        if (expiry != -2) out.push_back(pair_text(pairs[i].string, pairs[i + 1].string, expiry));
    }
    return out;
}

Argv elements_in(harness::RedisClient& redis, const std::string& type, const std::string& key) {
    if (type == "string") return {format::quoted(redis.command({"GET", key}).string)};
    if (type == "stream") return stream_in(redis, key);
    if (type == "array") return array_in(redis, key);
    if (type == "hash") return hash_in(redis, key);
    const std::vector<Reply> items =
        redis
            .command(type == "set"    ? Argv{"SMEMBERS", key}
                     : type == "list" ? Argv{"LRANGE", key, "0", "-1"}
                                      : Argv{"ZRANGE", key, "0", "-1", "WITHSCORES"})
            .elements;
    Argv out;
    for (size_t i = 0; i < items.size(); i += type == "zset" ? 2 : 1) {
        out.push_back(
            type == "zset"
                ? scored_text(items[i].string, std::strtod(items[i + 1].string.c_str(), nullptr))
                : format::quoted(items[i].string));
    }
    return out;
}

}  // namespace

DataSet data_of(const engine::Keyspace& keyspace, Detail detail) {
    Collector collector(detail, INT64_MIN);
    engine::stream_keys(keyspace, collector);
    return collector.take();
}

DataSet data_of(const harness::Path& store, Detail detail) {
    persistence::Env& env = persistence::system_env();
    engine::Engine engine({}, env.random());
    const persistence::Verdict verdict = recover(env, store, {.engine = &engine});
    if (const auto* problem = verdict.obstacle()) throw std::runtime_error(problem->message);
    Collector collector(detail, env.now_ms());
    engine::stream_keys(engine.keyspace(), collector);
    return collector.take();
}

DataSet data_of(harness::RedisClient& redis, int database_count) {
    DataSet data;
    for (int db = database_count - 1; db >= 0; --db) {
        redis.command({"SELECT", std::to_string(db)});
        for (const Reply& key : redis.command({"KEYS", "*"}).elements) {
            const std::string type = redis.command({"TYPE", key.string}).string;
            const int64_t expiry = redis.command({"PEXPIRETIME", key.string}).integer;
            data[name_in(db, key.string)] =
                describe(type, expiry, elements_in(redis, type, key.string));
        }
    }
    return data;
}

std::string difference(const DataSet& got, const DataSet& expected) {
    DataSet both = got;
    both.insert(expected.begin(), expected.end());
    const auto value_in = [](const DataSet& data, const std::string& key) {
        return data.contains(key) ? data.at(key) : "(missing)";
    };
    std::string text;
    for (const auto& [key, value] : both) {
        const std::string ours = value_in(got, key);
        const std::string theirs = value_in(expected, key);
        if (ours == theirs || text.size() > 2000) continue;
        const size_t same = std::ranges::mismatch(ours, theirs).in1 - ours.begin();
        const size_t from = same - std::min<size_t>(same, 200);
        text += fmt::format("{}\n  got      {:.400}\n  expected {:.400}\n", key, ours.substr(from),
                            theirs.substr(from));
    }
    return text;
}

}  // namespace larder::test
