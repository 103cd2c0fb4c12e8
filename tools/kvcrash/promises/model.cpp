#include "tools/kvcrash/promises/model.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/keyspace/keyspace_stream.h"
#include "format/redis/rdb/dump_payload.h"

namespace larder::crash {

namespace {

std::string contents_of_payload(const std::string& payload) {
    return std::string(format::without_footer(payload).substr(1));
}

}  // namespace

class Model::Reader final : public format::KeySink {
public:
    explicit Reader(Model& model) : model_(model) {}

    void accept(std::span<const format::Piece> pieces) override {
        for (const format::Piece& piece : pieces) {
            Table& table = model_.tables_.at(piece.db);
            const std::string key(piece.key);
            if (piece.type == format::Type::string) {
                edit<std::string>(table, key) = piece.image;
            } else if (piece.type == format::Type::stream) {
                edit<StreamModel>(table, key).add(piece);
            } else {
                for_each_element(piece, [&](const format::Element& element) {
                    add(table, key, piece.type, element);
                });
            }
            if (piece.type == format::Type::array) edit<Array>(table, key).next = piece.next_index;
            table[key].expiry = piece.expires_at_ms;
        }
    }

private:
    static void add(Table& table, const std::string& key, format::Type type,
                    const format::Element& element) {
        using format::Type;
        switch (type) {
            case Type::list: edit<List>(table, key).emplace_back(element.member); break;
            case Type::set: edit<Set>(table, key).emplace(element.member); break;
            case Type::hash:
                edit<Hash>(table, key)[std::string(element.member)] = {std::string(element.value),
                                                                       element.expires_at_ms};
                break;
            case Type::zset: edit<Scores>(table, key).emplace(element.member, element.score); break;
            case Type::array:
                edit<Array>(table, key)
                    .items.emplace(format::array_index_in(element.member), element.value);
                break;
            case Type::module: edit<ModuleValue>(table, key) += element.member; break;
            case Type::string:
            case Type::stream: format::throw_unexpected(type);
        }
    }

    Model& model_;
};

Model Model::read_from(const engine::Keyspace& keyspace, std::int64_t now_ms) {
    Model model;
    Reader reader(model);
    engine::stream_keys(keyspace, reader);
    model.expire(now_ms);
    return model;
}

Model Model::read_from(Commands& store) {
    Model model;
    for (std::size_t db = kModelDatabases; db-- > 0;) {
        store.command({"SELECT", std::to_string(db)});
        for (const std::string& key : store.scan()) {
            Value& value = model.tables_[db][key] = read_value(store, key);
            if (const std::int64_t time = store.command({"PEXPIRETIME", key}).integer; time >= 0)
                value.expiry = time;
        }
    }
    return model;
}

Model::Value Model::read_value(Commands& store, const std::string& key) {
    const std::string type = store.type(key);
    const auto filled = []<typename T>(T empty, const auto& elements) {
        std::ranges::copy(elements, std::inserter(empty, empty.end()));
        return empty;
    };
    if (type == "string") return {store.get(key).value()};
    if (type == "list") return {filled(List(), store.lrange(key, 0, -1))};
    if (type == "set") return {filled(Set(), store.smembers(key))};
    if (type == "zset") return {filled(Scores(), store.zrange(key, 0, -1))};
    if (type == "stream") return {StreamModel::read_from(store, key)};
    if (type == "array") {
        return {Array{filled(Array().items, store.arscan(key, 0, format::kMaxArrayIndex)),
                      static_cast<std::uint64_t>(store.command({"ARNEXT", key}).integer)}};
    }
    if (type != "hash")
        return {ModuleValue{contents_of_payload(store.command({"DUMP", key}).string)}};
    Hash hash;
    for (const auto& [field, value] : store.hgetall(key))
        hash[field] = {
            value, store.command({"HPEXPIRETIME", key, "FIELDS", "1", field}).elements[0].integer};
    return {hash};
}

template <typename T>
T& Model::edit(Table& table, const std::string& key) {
    return std::get<T>(table.try_emplace(key, Value{T()}).first->second.contents);
}

void Model::expire(std::int64_t now_ms) {
    for (Table& table : tables_) {
        for (auto& [key, value] : table) {
            if (Hash* hash = std::get_if<Hash>(&value.contents))
                std::erase_if(*hash, [&](const auto& field) {
                    return field.second.second >= 0 && field.second.second < now_ms;
                });
        }
        std::erase_if(table, [&](const auto& entry) {
            return entry.second.expiry.value_or(now_ms) < now_ms;
        });
    }
    remove_empty_keys();
}

void Model::remove_empty_keys() {
    const auto is_empty = [](const auto& contents) { return contents.empty(); };
    for (Table& table : tables_)
        std::erase_if(
            table, [&](const auto& entry) { return std::visit(is_empty, entry.second.contents); });
}

void Model::apply(const std::vector<Argv>& commands, std::int64_t now_ms) {
    std::size_t db = 0;
    for (const Argv& words : commands) {
        expire(now_ms);
        if (words[0] == "SELECT") {
            db = std::stoul(words[1]);
        } else if (words[0].starts_with('X')) {
            edit<StreamModel>(tables_.at(db), StreamModel::key_of(words)).apply(words);
        } else if (words[0].starts_with('H')) {
            apply_to_hash(words, edit<Hash>(tables_.at(db), words[1]), now_ms);
        } else if (words[0].starts_with("AR")) {
            apply_to_array(words, edit<Array>(tables_.at(db), words[1]));
        } else if (!apply_to_keys(words, db, now_ms)) {
            apply_to_value(words, tables_.at(db));
        }
    }
    remove_empty_keys();
}

bool Model::apply_to_keys(const Argv& words, std::size_t db, std::int64_t now_ms) {
    Table& table = tables_.at(db);
    const std::string& name = words[0];
    const auto found = words.size() > 1 ? table.find(words[1]) : table.end();
    if (name == "FLUSHDB") {
        table.clear();
    } else if (name == "SWAPDB") {
        std::swap(tables_[0], tables_[1]);
    } else if (name == "DEL") {
        table.erase(words[1]);
    } else if (name == "SET") {
        table[words[1]] = {words[2]};
        if (words.size() > 3)
            table[words[1]].expiry = std::stoll(words[4]) + (words[3] == "PX" ? now_ms : 0);
    } else if (name == "PEXPIRE" || name == "PEXPIREAT") {
        if (found != table.end())
            found->second.expiry = std::stoll(words[2]) + (name == "PEXPIRE" ? now_ms : 0);
    } else if (name == "RESTORE") {
        table[words[1]] = {ModuleValue{contents_of_payload(words[3])}};
    } else if (name == "PERSIST") {
        if (found != table.end()) found->second.expiry.reset();
    } else if (name == "RENAME") {
        if (found != table.end()) table[words[2]] = table.extract(found).mapped();
    } else {
        return false;
    }
    return true;
}

void Model::apply_to_value(const Argv& words, Table& table) {
    const std::string& name = words[0];
    const std::string& key = words[1];
    const auto rest = words.begin() + 2;
    if (name == "APPEND") edit<std::string>(table, key) += words[2];
    if (name == "INCRBY") {
        auto& text = edit<std::string>(table, key);
        text = std::to_string((text.empty() ? 0 : std::stoll(text)) + std::stoll(words[2]));
    }
    if (name == "RPUSH") std::copy(rest, words.end(), std::back_inserter(edit<List>(table, key)));
    if (name == "LPOP" && !edit<List>(table, key).empty()) edit<List>(table, key).pop_front();
    if (name == "LREM") std::erase(edit<List>(table, key), words[3]);
    if (name == "SADD") edit<Set>(table, key).insert(rest, words.end());
    if (name == "SREM")
        std::erase_if(edit<Set>(table, key), [&](const auto& member) {
            return std::count(rest, words.end(), member) > 0;
        });
    if (name == "SUNIONSTORE") {
        Set united;
        for (auto source = rest; source != words.end(); ++source) {
            if (table.contains(*source)) united.merge(Set(edit<Set>(table, *source)));
        }
        table[key] = {united};
    }
    if (name == "ZINCRBY") edit<Scores>(table, key)[words[3]] += std::stod(words[2]);
    if (name == "ZREM") edit<Scores>(table, key).erase(words[2]);
    for (std::size_t i = 2; i + 1 < words.size(); i += 2) {
        if (name == "ZADD") edit<Scores>(table, key)[words[i + 1]] = std::stod(words[i]);
    }
}

void Model::apply_to_hash(const Argv& words, Hash& hash, std::int64_t now_ms) {
    const std::string& name = words[0];
    if (name == "HDEL") hash.erase(words[2]);
    for (std::size_t i = 2; name == "HSET" && i < words.size(); i += 2)
        hash[words[i]] = {words[i + 1], -1};
    const auto field = hash.find(words.back());
    if (field == hash.end()) return;
    if (name == "HPERSIST") field->second.second = -1;
    if (name.starts_with("HPEXPIRE"))
        field->second.second = std::stoll(words[2]) + (name == "HPEXPIRE" ? now_ms : 0);
}

void Model::apply_to_array(const Argv& words, Array& array) {
    if (words[0] == "ARSET") array.items[std::stoull(words[2])] = words[3];
    if (words[0] == "ARDEL") array.items.erase(std::stoull(words[2]));
    for (std::size_t i = 2; words[0] == "ARINSERT" && i < words.size(); ++i)
        array.items[array.next++] = words[i];
}

std::string Model::first_difference(const Model& other) const {
    for (std::size_t db = 0; db < kModelDatabases; ++db) {
        const auto [ours, theirs] = std::ranges::mismatch(tables_[db], other.tables_[db]);
        if (ours != tables_[db].end() || theirs != other.tables_[db].end()) {
            const bool is_ours = theirs == other.tables_[db].end() ||
                                 (ours != tables_[db].end() && ours->first < theirs->first);
            return fmt::format("key {} in database {}", (is_ours ? ours : theirs)->first, db);
        }
    }
    return "no key";
}

}  // namespace larder::crash
