#pragma once

#include "format/redis/rdb/rdb_writer.h"
#include "tools/files/output_file.h"
#include "tools/kvcheck/export/target.h"
#include "tools/sources/left_out.h"

namespace larder::tools {

// Writes an RDB for one server. Its keys must have been through a TargetFilter.
class RdbFileWriter final : public format::KeySink {
public:
    RdbFileWriter(OutputFile& file, const ExportTarget& target, std::int64_t time_ms,
                  LeftOut& left_out);

    std::uint64_t key_count() const { return key_count_; }
    DbIndex highest_db() const { return highest_db_; }

    void accept(std::span<const format::Piece> pieces) override;
    // Adds what the report has besides keys, and commits the file.
    void finish(const Report& report);

private:
    void add_field(Bytes name, Bytes value);
    void begin_key(const format::Piece& piece);
    std::uint64_t write_large_string(Bytes string);

    OutputFile& file_;
    std::string& out_;
    const ExportTarget& target_;
    LeftOut& left_out_;
    format::RdbValueWriter values_;
    std::optional<DbIndex> db_;
    DbIndex highest_db_ = 0;
    std::uint64_t key_count_ = 0;
};

}  // namespace larder::tools
