// Estimates of what MEMORY USAGE with SAMPLES 0 says of a key, in one of several servers.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "tools/filters/key_size.h"
#include "tools/kvcheck/memory/key_shape.h"
#include "tools/kvcheck/memory/totals.h"
#include "tools/sources/report.h"

namespace larder::tools {

enum class Server : std::uint8_t { redis_7_0, redis_8_8, valkey_9_1, larder };

// "Redis 8.8".
Bytes name_of(Server server);
// The modelled server that is most like one such as "redis-7.4" or "larder". Throws UsageError.
Server parse_server(const std::string& text);
// The one that is most like whatever wrote the source.
Server server_of(const Report& report);

// It sees one key after another.
class MemoryModel {
public:
    virtual ~MemoryModel() = default;

    // Each piece, and then each of its elements if it is no string, stream or module's value.
    virtual void add(const format::Piece& piece) = 0;
    virtual void add(const format::Element& element) = 0;

    // These are for once the key is whole. The last two are for a set, a hash or a sorted set.
    virtual std::uint64_t estimate(const KeyShape& shape) = 0;
    virtual bool is_expanded(const KeyShape& shape) const = 0;
    virtual std::uint64_t estimate_if_compact(const KeyShape& shape) const = 0;
};

// With `keeps_encodings`, a key has the encoding that its file gives it. Otherwise it has the one
// that the server's usual settings would.
std::unique_ptr<MemoryModel> make_server_model(Server server, bool keeps_encodings);
std::unique_ptr<MemoryModel> make_larder_model();

// Measures one key after another.
class KeyMeter {
public:
    KeyMeter(Server server, const Report& source);

    void add(const format::Piece& piece);

    // These are for once the key is whole.
    const Totals& totals() const { return totals_; }
    const KeyShape& shape() const { return shape_; }
    const MemoryModel& model() const { return *model_; }

private:
    std::unique_ptr<MemoryModel> model_;
    KeySize size_;
    KeyShape shape_;
    Totals totals_;
};

// The table of a hash table whose buckets have seven slots in 64 bytes, as in Larder and Valkey. It
// doubles past `full_load` elements a bucket.
std::uint64_t bucket_table_size(std::uint64_t count, std::uint64_t full_load, int slots);

}  // namespace larder::tools
