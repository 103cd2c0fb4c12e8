#pragma once

#include <array>
#include <cstdint>
#include <list>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <variant>
#include <vector>

#include "engine/keyspace/keyspace.h"
#include "larder/commands.h"
#include "tools/kvcrash/promises/stream_model.h"

namespace larder::crash {

using Argv = std::vector<std::string>;

// The databases that the workload uses.
inline constexpr std::size_t kModelDatabases = 2;

// What a store should hold, worked out with standard containers and none of the engine's code. It
// knows only the commands that the workload makes.
class Model {
public:
    // The two ways of seeing what a store does hold. Neither gives the keys that have expired.
    static Model read_from(Commands& store);
    static Model read_from(const engine::Keyspace& keyspace, std::int64_t now_ms);

    // One commit's commands, which start in database 0.
    void apply(const std::vector<Argv>& commands, std::int64_t now_ms);
    void expire(std::int64_t now_ms);

    bool operator==(const Model&) const = default;
    // Names the first key in which the two differ.
    std::string first_difference(const Model& other) const;

private:
    using List = std::list<std::string>;
    using Set = std::set<std::string>;
    // Each field's value, and its expiry or -1.
    using Hash = std::map<std::string, std::pair<std::string, std::int64_t>>;
    using Scores = std::map<std::string, double>;

    struct Array {
        std::map<std::uint64_t, std::string> items;
        std::uint64_t next = 0;

        bool operator==(const Array&) const = default;
        bool empty() const { return items.empty(); }
    };

    // As a DUMP payload has it, between its type and its footer.
    struct ModuleValue : std::string {};

    struct Value {
        std::variant<std::string, List, Set, Hash, Scores, StreamModel, Array, ModuleValue>
            contents;
        std::optional<std::int64_t> expiry{};

        bool operator==(const Value&) const = default;
    };
    using Table = std::map<std::string, Value>;

    class Reader;

    template <typename T>
    static T& edit(Table& table, const std::string& key);

    void remove_empty_keys();
    bool apply_to_keys(const Argv& words, std::size_t db, std::int64_t now_ms);
    static void apply_to_value(const Argv& words, Table& table);
    static void apply_to_hash(const Argv& words, Hash& hash, std::int64_t now_ms);
    static void apply_to_array(const Argv& words, Array& array);
    static Value read_value(Commands& store, const std::string& key);

    std::array<Table, kModelDatabases> tables_;
};

}  // namespace larder::crash
