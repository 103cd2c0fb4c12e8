#include "tests/support/replies.h"

#include <fmt/format.h>

#include <algorithm>

#include "engine/keyspace/keyspace_stream.h"
#include "format/base/number.h"
#include "format/base/text.h"
#include "format/redis/resp/typed_line.h"
#include "persistence/recovery/recovery.h"

namespace larder::test {
namespace {

using format::Item;
using format::Piece;
using format::Type;

std::string describe(Bytes type, int64_t expiry, Argv elements) {
    if (type == "set" || type == "hash") std::ranges::sort(elements);
    return fmt::format("{} expiry={} {}", type, expiry, fmt::join(elements, " "));
}

std::string name_in(int64_t db, Bytes key) {
    return fmt::format("{}/{}", db, format::quoted_if_needed(key));
}

class Collector : public format::KeySink {
public:
    Collector(Encodings encodings, int64_t now_ms) : encodings_(encodings), now_ms_(now_ms) {}

    DataSet take() { return std::move(data_); }

    void accept(std::span<const Piece> pieces) override {
        for (const Piece& piece : pieces) {
            if (piece.expires_at_ms.value_or(now_ms_) < now_ms_) continue;
            add_elements(piece);
            if (!piece.is_last) continue;
            std::string& text = data_[name_in(piece.db, piece.key)];
            text = describe(name_of(piece.type), piece.expires_at_ms.value_or(-1),
                            std::move(elements_));
            if (encodings_ == Encodings::included)
                text.append(" as ").append(name_of(piece.encoding));
            elements_.clear();
        }
    }

private:
    void add_elements(const Piece& piece) {
        if (piece.type == Type::string) return elements_.push_back(format::quoted(piece.image));
        for_each_element(piece, [&](const format::Element& element) {
            std::string& text = elements_.emplace_back(format::quoted(element.member));
            if (piece.type == Type::hash) text += "=" + format::quoted(element.value);
            if (piece.type == Type::zset)
                text += "=" + format::quoted(Item::as_redis_prints(element.score + 0.0).view());
        });
    }

    Encodings encodings_;
    int64_t now_ms_;
    Argv elements_;
    DataSet data_;
};

Argv read_command(const std::string& type, const std::string& key) {
    if (type == "list") return {"LRANGE", key, "0", "-1"};
    if (type == "zset") return {"ZRANGE", key, "0", "-1", "WITHSCORES"};
    if (type == "set") return {"SMEMBERS", key};
    return {type == "hash" ? "HGETALL" : "GET", key};
}

Argv elements_of(const std::string& type, const Reply& value) {
    if (type == "string") return {format::quoted(value.string)};
    Argv elements;
    for (size_t i = 0; i < value.elements.size(); ++i) {
        const std::string& text = value.elements[i].string;
        if (i % 2 == 1 && (type == "hash" || type == "zset")) {
            elements.back() += "=" + format::quoted(type == "zset" && text == "-0" ? "0" : text);
        } else {
            elements.push_back(format::quoted(text));
        }
    }
    return elements;
}

}  // namespace

std::string show(const Reply& reply) {
    switch (reply.type) {
        case Reply::Type::null: return "nil";
        case Reply::Type::integer: return std::to_string(reply.integer);
        case Reply::Type::number: return format::quoted(Item::as_redis_prints(reply.number).view());
        case Reply::Type::string: return format::quoted(reply.string);
        case Reply::Type::status: return "+" + reply.string;
        case Reply::Type::error: return "-" + reply.string;
        default: break;
    }
    Argv elements;
    std::ranges::transform(reply.elements, std::back_inserter(elements), show);
    return fmt::format("[{}]", fmt::join(elements, ", "));
}

Reply ask(Database& db, const Argv& words) {
    try {
        return db.command(words);
    } catch (const Error& error) {
        return {.type = Reply::Type::error, .string = error.what()};
    }
}

std::string ask(Database& db, const std::string& line) {
    return show(ask(db, format::split_typed_line(line)));
}

DataSet data_of(const engine::Keyspace& keyspace, Encodings encodings) {
    Collector collector(encodings, INT64_MIN);
    engine::stream_keys(keyspace, collector);
    return collector.take();
}

DataSet data_of(const harness::Path& store) {
    persistence::Env& env = persistence::system_env();
    engine::Engine engine({}, env.random());
    const persistence::Verdict verdict = recover(env, store, {.engine = &engine});
    if (const auto* problem = verdict.obstacle()) throw std::runtime_error(problem->message);
    Collector collector(Encodings::ignored, env.now_ms());
    engine::stream_keys(engine.keyspace(), collector);
    return collector.take();
}

DataSet data_of(harness::RedisClient& redis) {
    DataSet data;
    for (int db = 15; db >= 0; --db) {
        redis.command({"SELECT", std::to_string(db)});
        for (const Reply& key : redis.command({"KEYS", "*"}).elements) {
            const std::string type = redis.command({"TYPE", key.string}).string;
            const int64_t expiry = redis.command({"PEXPIRETIME", key.string}).integer;
            const Reply value = redis.command(read_command(type, key.string));
            data[name_in(db, key.string)] = describe(type, expiry, elements_of(type, value));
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
        if (value_in(got, key) == value_in(expected, key) || text.size() > 2000) continue;
        text += fmt::format("{}\n  got      {:.400}\n  expected {:.400}\n", key, value_in(got, key),
                            value_in(expected, key));
    }
    return text;
}

}  // namespace larder::test
