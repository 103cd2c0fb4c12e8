#include <fmt/core.h>

#include "format/base/text.h"
#include "format/redis/resp/resp_writer.h"
#include "persistence/directory/new_directory.h"
#include "tools/common/output.h"
#include "tools/sources/aof_commands.h"
#include "tools/sources/aof_files.h"
#include "tools/sources/redis_files.h"
#include "tools/sources/source.h"

namespace larder::tools {
namespace {

using persistence::system_env;

class AofRepair {
public:
    AofRepair(bool salvage, const std::optional<persistence::Owner>& owner)
        : salvage_(salvage), owner_(owner) {}

    void copy_lone(InputFile& file, const Path& into);
    void copy_directory(AofFiles& files, const Path& into);
    std::string report(const Path& into, bool is_from_damaged_archive) const;

private:
    bool copy_file(InputFile& file, bool may_hold_rdb, OutputFile& copy, const std::string& prefix);
    void check_something_is_kept() const;

    bool salvage_;
    std::optional<persistence::Owner> owner_;
    std::string findings_;
    std::uint64_t keys_ = 0;
    std::uint64_t records_ = 0;
    bool is_short_ = false;
    bool has_damage_ = false;
};

// Returns whether the copy has all of it.
bool AofRepair::copy_file(InputFile& file, bool may_hold_rdb, OutputFile& copy,
                          const std::string& prefix) {
    MappedFile input(file);
    const format::SalvageOutput output = salvage_output(input, copy, prefix, findings_);
    if (file.fault()) findings_.append(*file.fault() + '\n').append(kMayHaveChanged);
    format::Salvaged rdb;
    if (may_hold_rdb && format::starts_like_rdb(input.bytes())) {
        rdb = format::salvage_rdb(input.bytes(), system_env().random(), output);
        if (rdb.is_short && !salvage_) {
            throw Error(ErrorCode::damaged,
                        "the snapshot that it starts from is damaged, so no part of it is "
                        "consistent; --salvage keeps what can be read");
        }
    }
    const format::Salvaged commands =
        format::salvage_commands(input.bytes(), rdb.end, salvage_, AofCommandCheck(), output);
    keys_ += rdb.kept;
    records_ += commands.kept;
    has_damage_ = has_damage_ || commands.has_damage;
    const bool is_whole = !rdb.is_short && !commands.is_short && !file.fault();
    is_short_ = is_short_ || !is_whole;
    return is_whole;
}

void AofRepair::check_something_is_kept() const {
    if (keys_ + records_ > 0 || !has_damage_) return;
    throw Error(ErrorCode::damaged,
                "no command can be kept\n" + findings_.substr(0, findings_.size() - 1));
}

void AofRepair::copy_lone(InputFile& file, const Path& into) {
    OutputFile copy(into, owner_);
    copy_file(file, true, copy, "");
    check_something_is_kept();
    // Nothing would tell what an empty file is.
    if (copy.size() == 0) format::append_resp(copy.text(), {"SELECT", "0"});
    copy.commit();
}

void AofRepair::copy_directory(AofFiles& files, const Path& into) {
    const format::AofManifest manifest = files.list();
    if (manifest.blemish)
        findings_ += fmt::format("{}: {}\n", files.manifest_name(), manifest.blemish->what());
    persistence::NewDirectory directory(system_env(), into, owner_);
    std::vector<AofFiles::Listed> kept;
    for (std::size_t i = 0; i < manifest.files.size(); ++i) {
        const AofFiles::Listed& listed = manifest.files[i];
        InputFile* file = files.open(i);
        if (file == nullptr) {
            findings_ += fmt::format("Lost: {}, which is missing\n", listed.name);
            is_short_ = true;
        } else if (is_short_ && !salvage_) {
            findings_ += fmt::format(
                "Lost: {}, which comes after the damage. --salvage would keep it\n", listed.name);
        } else {
            OutputFile copy(directory.directory(), directory.add(listed.name));
            if (!copy_file(*file, i == 0, copy, listed.name + ": ") && listed.is_base &&
                !salvage_) {
                throw Error(ErrorCode::damaged,
                            "its base file is damaged, so no part of it is consistent; --salvage "
                            "keeps what can be read");
            }
            copy.commit();
            kept.push_back(listed);
        }
    }
    check_something_is_kept();
    if (kept.empty()) throw Error(ErrorCode::damaged, "all of its files are missing");
    OutputFile copy(directory.directory(), directory.add(files.manifest_name()));
    copy.write(format::encode_aof_manifest(kept));
    copy.commit();
    directory.keep();
}

std::string AofRepair::report(const Path& into, bool is_from_damaged_archive) const {
    const Bytes losses = is_from_damaged_archive ? kMayHaveChanged
                         : is_short_             ? ""
                                                 : "Nothing was lost.\n";
    return fmt::format(
        "{}{}{} is a sound AOF with {}{}\n", findings_, losses, into.string(),
        keys_ > 0 ? fmt::format("{} in its snapshot, and ", counted(keys_, "key")) : "",
        counted(records_, "record"));
}

}  // namespace

void repair_aof(const Source& source, AofFiles& files, const Path& into, bool salvage) {
    AofRepair repair(salvage, source.owner());
    const DeferredSignals deferred;
    files.lone() != nullptr ? repair.copy_lone(*files.lone(), into)
                            : repair.copy_directory(files, into);
    print(format::printable(repair.report(into, source.report().archive_problem.has_value())));
}

}  // namespace larder::tools
