#include "tools/files/unpacked_archive.h"

#include <fmt/core.h>

#include <charconv>
#include <chrono>
#include <numeric>

namespace larder::tools {
namespace {

namespace fs = std::filesystem;

bool starts_like_zip(Bytes start) {
    return start.starts_with("PK\3\4") || start.starts_with("PK\5\6");
}

// The oldest kind has no magic, so this goes by the sum of the first header's bytes.
bool starts_like_tar(Bytes start) {
    constexpr std::size_t kHeaderSize = 512;
    constexpr std::size_t kSumOffset = 148;
    constexpr std::size_t kSumSize = 8;
    if (start.size() < kHeaderSize) return false;
    std::string header(start.substr(0, kHeaderSize));
    header.replace(kSumOffset, kSumSize, kSumSize, ' ');
    const unsigned sum = std::accumulate(
        header.begin(), header.end(), 0U,
        [](unsigned total, char c) { return total + static_cast<std::uint8_t>(c); });
    Bytes digits = start.substr(kSumOffset, kSumSize);
    digits.remove_prefix(std::min(digits.size(), digits.find_first_not_of(' ')));
    unsigned stated = 0;
    std::from_chars(digits.begin(), digits.end(), stated, 8);
    return stated == sum;
}

bool can_name_a_file(const Path& name) {
    constexpr std::size_t kLongestFileName = 255;
    const std::string last = name.filename();
    return !last.empty() && last != ".." && last.size() <= kLongestFileName;
}

}  // namespace

bool starts_like_archive(Bytes start) { return starts_like_zip(start) || starts_like_tar(start); }

Path tidy_member_name(const Path& name) {
    Path tidy;
    for (const Path& part : name.relative_path()) {
        if (!part.empty() && part != ".") tidy /= part;
    }
    return tidy;
}

UnpackedArchive::UnpackedArchive(InputFile& file, Wanted is_wanted) {
    const bool is_zip = starts_like_zip(file.start());
    file.limit_expansion();
    try {
        const auto reader = is_zip
                                ? std::make_unique<ArchiveReader>(file.plain_path())
                                : std::make_unique<ArchiveReader>(ArchiveReader::Format::tar, file);
        unpack(*reader, file, is_wanted);
    } catch (const format::Malformed& fault) {
        fault_ = fmt::format("the {} archive is {}", is_zip ? "zip" : "tar", fault.what());
    } catch (const format::Unsupported& unknown) {
        throw UsageError(fmt::format("{} cannot be unpacked ({}); unpack it first",
                                     file.name().string(), unknown.what()));
    }
    if (file.fault()) fault_ = file.fault();
}

void UnpackedArchive::unpack(ArchiveReader& reader, InputFile& file, Wanted is_wanted) {
    constexpr std::size_t kMostUnpacked = 10'000;
    while (const std::optional<ArchiveReader::Member> member = reader.next_member()) {
        // The size is only the archive's word, but it is enough for a refusal.
        if (file.knows_packed_size()) file.check_expansion(expanded_size_ + member->size);
        if (members_.size() == kMostUnpacked) {
            throw UsageError(fmt::format("{} holds more than {} data files; unpack it first",
                                         file.name().string(), kMostUnpacked));
        }
        const Path name = tidy_member_name(member->name);
        if (!member->same_as) {
            copy_member(reader, *member, file, is_wanted);
        } else if (const auto earlier = members_.find(tidy_member_name(*member->same_as));
                   earlier != members_.end() && earlier->first != name && can_name_a_file(name)) {
            fs::create_hard_link(earlier->second, make_place_for(name));
        } else if (is_wanted(name, {})) {
            lacks_link_target_ = true;
        }
    }
}

// It reads those that are not wanted too, for their checksums and for the limit.
void UnpackedArchive::copy_member(ArchiveReader& reader, const ArchiveReader::Member& member,
                                  InputFile& file, Wanted is_wanted) {
    const Path name = tidy_member_name(member.name);
    std::unique_ptr<persistence::File> copy;
    std::uint64_t size = 0;
    const auto read_more = [&](std::size_t held) {
        DeferredSignals::check();
        const std::size_t count = reader.read(std::span(buffer_).subspan(held));
        file.check_expansion(expanded_size_ += count);
        return count;
    };
    // A pipe may give only a few bytes at first, which would not show what the member is.
    std::size_t held = 0;
    std::exception_ptr fault;
    try {
        for (std::size_t count = 1; count > 0 && held < InputFile::kStartSize; held += count)
            count = read_more(held);
    } catch (const format::Malformed&) {
        if (held == 0) throw;
        fault = std::current_exception();
    }
    const Bytes start(buffer_.data(), std::min(held, InputFile::kStartSize));
    if (member.is_regular_file && can_name_a_file(name) && is_wanted(name, start))
        copy = persistence::system_env().open(make_place_for(name), persistence::OpenMode::create);
    for (; held > 0; held = read_more(0)) {
        if (copy) write_scratch(*copy, size, Bytes(buffer_.data(), held));
        if (fault) std::rethrow_exception(fault);
        size += held;
    }
    if (!copy) return;
    const std::chrono::sys_time<std::chrono::milliseconds> modified_at(
        std::chrono::milliseconds{member.modified_at_ms});
    fs::last_write_time(members_.at(name), std::chrono::file_clock::from_sys(modified_at));
}

// As with tar itself, a later member replaces an earlier one of the same name.
const Path& UnpackedArchive::make_place_for(const Path& name) {
    const auto [folder, is_new] = folders_.try_emplace(
        name.parent_path(), directory_.path() / std::to_string(folders_.size()));
    if (is_new) fs::create_directory(folder->second);
    const Path& place = members_[name] = folder->second / name.filename();
    fs::remove(place);
    return place;
}

}  // namespace larder::tools
