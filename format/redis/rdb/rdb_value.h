#pragma once

#include <map>
#include <string>
#include <vector>

#include "format/redis/rdb/piece_batch.h"
#include "format/redis/rdb/rdb_stream.h"

namespace larder::format {

// The field names that hashes share, by the id that a file gives them.
using HashTemplates = std::map<std::uint64_t, std::vector<std::string>>;

// Reads one value of any type into the key that the batch has begun. It checks all but repeated
// members, which are for the sink to find.
class RdbValueReader {
public:
    RdbValueReader(RdbInput& input, PieceBatch& batch, RdbVersion version,
                   const HashTemplates& templates)
        : input_(input), batch_(batch), version_(version), templates_(templates) {}

    // The version must have that type.
    void read(RdbType type);
    // Of the last value that was a stream, or a module's.
    const RdbStreamReader::Oddities& stream_oddities() const { return streams_.oddities(); }
    const std::string& module_name() const { return module_name_; }

private:
    void describe(Type type, Encoding encoding);
    template <typename ReadElement>
    void read_counted(Type type, Encoding encoding, ReadElement read_element);
    template <typename Cursor>
    void read_packed(Type type, Encoding encoding);
    template <typename Cursor>
    void add_scored(Cursor& items);

    void read_string();
    void read_intset();
    void read_quicklist(RdbType type);
    double read_score(RdbType type);
    void read_expiring_hash(RdbType type);
    void read_expiring_listpack(RdbType type);
    void read_template_hash(RdbType type);
    void read_own_fields();
    const std::vector<std::string>& template_with(std::uint64_t id) const;
    void read_array();
    Bytes read_array_value();
    void read_module();

    RdbInput& input_;
    PieceBatch& batch_;
    RdbVersion version_;
    const HashTemplates& templates_;
    RdbStreamReader streams_{input_, batch_};
    std::string module_name_;
    std::vector<std::string> own_fields_;
};

}  // namespace larder::format
