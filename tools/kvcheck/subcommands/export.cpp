#include <fmt/core.h>

#include "format/base/text.h"
#include "format/redis/input.h"
#include "format/redis/rdb/rdb_writer.h"
#include "tools/common/output.h"
#include "tools/kvcheck/common/output_file.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {
namespace {

using format::append;
using format::append_rdb_string;
using format::RdbOpcode;

class RdbFileWriter final : public format::KeySink {
public:
    RdbFileWriter(OutputFile& file, std::int64_t time_ms) : file_(file), out_(file.text()) {
        out_ = fmt::format("REDIS{:04}", format::kPortableRdbVersion.number);
        add_field("larder-ver", LARDER_VERSION);
        add_field("ctime", std::to_string(time_ms / 1000));
    }

    void accept(std::span<const format::Piece> pieces) override {
        for (const format::Piece& piece : pieces) {
            if (piece.is_first()) begin_key(piece);
            if (const auto patch = values_.add(out_, piece)) {
                file_.flush().write(file_.size() - patch->distance, patch->bytes);
            }
            file_.flush_if_large();
        }
    }

    // Counts have been written over, so the checksum is of the file as it reads back.
    void finish() {
        append(out_, RdbOpcode::end);
        const persistence::File& written = file_.flush();
        std::string buffer(1 << 20, '\0');
        std::uint64_t crc = 0;
        for (std::uint64_t offset = 0; offset < file_.size(); offset += buffer.size()) {
            crc = format::crc64({buffer.data(), written.read(offset, buffer)}, crc);
        }
        append(out_, crc);
        file_.commit();
    }

private:
    void add_field(Bytes name, Bytes value) {
        append(out_, RdbOpcode::auxiliary);
        append_rdb_string(out_, name);
        append_rdb_string(out_, value);
    }

    void begin_key(const format::Piece& piece) {
        if (std::exchange(db_, piece.db) != piece.db) {
            append(out_, RdbOpcode::select);
            format::append_rdb_length(out_, piece.db);
        }
        if (piece.expires_at_ms) {
            append(out_, RdbOpcode::expiry_ms);
            // To Redis, -1 means never.
            append(out_, *piece.expires_at_ms == -1 ? -2 : *piece.expires_at_ms);
        }
        append(out_, format::RdbValueWriter::type_of(piece));
        append_rdb_string(out_, piece.key);
    }

    OutputFile& file_;
    std::string& out_;
    format::RdbValueWriter values_;
    std::optional<DbNumber> db_;
};

}  // namespace

int export_rdb(Source& source, const Selection& selection, const Path& to) {
    persistence::Env& env = persistence::system_env();
    persistence::NewFile::check_is_unused(env, to);  // Before the long work, too.
    LeftOut left_out(selection.filter, selection.skips_unsupported);
    if (!prepare(source, selection, left_out)) return conclude(source.report());

    const DeferredSignals deferred;
    OutputFile file(to);
    RdbFileWriter writer(file, moment_of(source));
    const std::optional<std::uint64_t> keys = transfer(source, selection, left_out, writer);
    if (!keys) return conclude(source.report());
    writer.finish();
    print(fmt::format("{} is an RDB of version {} with {}{}\n", format::printable(to.string()),
                      format::kPortableRdbVersion.number, counted(*keys, "key"),
                      left_out.summary()));
    return conclude(source.report());
}

}  // namespace larder::tools
