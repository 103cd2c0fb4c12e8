#include <fmt/core.h>

#include "format/base/text.h"
#include "tools/common/output.h"
#include "tools/sources/kinds.h"
#include "tools/sources/redis_files.h"

namespace larder::tools {
namespace {

using format::Input;
using persistence::system_env;

constexpr std::size_t kEnoughToTell = 16;

class RdbSource final : public Source {
public:
    explicit RdbSource(std::unique_ptr<InputFile> file)
        : Source(report_on(SourceKind::rdb, *file)), file_(std::move(file)) {
        const format::RdbSummary summary = summary_from(file_->start());
        findings().verdict.last_time_ms = summary.written_at_ms.value_or(0);
        findings().written_by = summary.written_by;
        findings().rdb_version = summary.version.number;
    }

    void allow_rereading() override { file_->allow_rewinding(); }
    void verify() override {
        read([&](Input& input) { read_rdb(input, nullptr, findings()); });
    }

    bool prepare(const StopPoint& until, LeftOut& /*left_out*/) override {
        check_moment(until);
        return true;
    }

    bool stream(format::KeySink& sink) override {
        return read([&](Input& input) { read_rdb(input, &sink, findings()); });
    }

    bool stream_to_loader(format::KeySink& loader) override {
        return read([&](Input& input) { load_rdb(input, loader, findings()); });
    }

    void repair(const Path& into, bool salvage) override;

private:
    bool read(FunctionRef<void(Input&)> read_keys);

    std::unique_ptr<InputFile> file_;
};

bool RdbSource::read(FunctionRef<void(Input&)> read_keys) {
    file_->rewind();
    Input input(*file_);
    attempt(report().path.filename(), [&] {
        read_keys(input);
        const std::uint64_t end = input.offset();
        if (format::starts_like_aof(input.peek(kEnoughToTell))) {
            throw format::Unsupported(
                "commands follow the snapshot, so this is an AOF, though nothing "
                "ahead of them says so; give it as a plain file, and if it is "
                "cut short, repair it",
                end);
        }
        input.drain();
        if (input.offset() == end) return;
        findings().warn(fmt::format("{} after the end, at offset {}, which Redis ignores too",
                                    counted(input.offset() - end, "byte"), end));
    });
    findings().add_fault_of(*file_);
    return report().verdict.obstacle() == nullptr;
}

// There is no consistent prefix to prefer, so an RDB is always salvaged.
void RdbSource::repair(const Path& into, bool salvage) {
    MappedFile input(*file_);
    std::string text = file_->fault() ? *file_->fault() + '\n' : "";
    format::Salvaged result;
    {
        const DeferredSignals deferred;
        OutputFile copy(into, owner());
        result = format::salvage_rdb(input.bytes(), system_env().random(),
                                     salvage_output(input, copy, "", text));
        if (!format::starts_like_aof(input.bytes().substr(result.end))) {
            if (result.is_short && result.kept == 0) {
                throw Error(ErrorCode::damaged,
                            "no key can be read\n" + text.substr(0, text.find('\n')));
            }
            copy.commit();
            const bool is_in_doubt =
                (file_->fault() || report().archive_problem) && !result.has_right_checksum;
            if (!result.is_short) text += is_in_doubt ? kMayHaveChanged : "Nothing was lost.\n";
            text += fmt::format("{} is a sound RDB with {}\n", into.string(),
                                counted(result.kept, "key"));
            return print(format::printable(text));
        }
    }
    open_aof(std::move(file_))->repair(into, salvage);
}

}  // namespace

std::unique_ptr<Source> open_rdb(std::unique_ptr<InputFile> file) {
    return std::make_unique<RdbSource>(std::move(file));
}

// Keys are handed over as they are read, so this has to be known before the end is reached.
bool has_commands_after_rdb(InputFile& file) {
    const auto says = [&](Bytes field) {
        return file.start().find(std::string(field) + "\xC0\x01") != Bytes::npos;
    };
    if (says("aof-preamble")) return true;
    // Otherwise only someone's `cat` can have joined them.
    if (!file.size() && !says("aof-base")) return false;

    const auto plain = system_env().open(file.plain_path(), persistence::OpenMode::read);
    if (!plain) return false;
    std::string tail(std::min<std::uint64_t>(plain->size(), 1 << 20), '\0');
    plain->read(plain->size() - tail.size(), tail);
    const bool ends_like_rdb = tail.size() > format::kRdbHeaderSize && !tail.ends_with("\r\n") &&
                               tail[tail.size() - format::kRdbChecksumSize - 1] == '\xFF';
    if (ends_like_rdb || (tail.find("\r\n$") == Bytes::npos && !tail.ends_with("\r\n")))
        return false;

    bool has_commands = false;
    try {
        Input input(file);
        Report unused = report_on(SourceKind::rdb, file);
        read_rdb(input, nullptr, unused);
        has_commands = format::starts_like_aof(input.peek(kEnoughToTell));
    } catch (const format::FormatError&) {
        // The reader will say so.
    }
    file.rewind();
    return has_commands;
}

}  // namespace larder::tools
