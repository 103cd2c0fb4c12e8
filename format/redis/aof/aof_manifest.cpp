#include "format/redis/aof/aof_manifest.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "format/base/number.h"
#include "format/base/text.h"
#include "format/redis/resp/typed_line.h"

namespace larder::format {
namespace {

constexpr Bytes kSpace = " \t\r\n";
constexpr std::size_t kLongestLine = 1024;
constexpr std::size_t kLongestName = 240;  // So that it fits a line even with every byte escaped.

struct Line {
    AofManifest::File file;
    bool is_history = false;
};

Line decode_line(Bytes text) {
    if (text.size() > kLongestLine) throw Malformed("it is longer than 1,024 bytes");
    const std::vector<std::string> words = split_typed_line(text);
    if (words.size() % 2 != 0) throw Malformed("expected pairs of a name and a value");
    Line line;
    Bytes type;
    for (std::size_t i = 0; i < words.size(); i += 2) {
        if (is_word(words[i], "FILE")) line.file.name = words[i + 1];
        if (is_word(words[i], "SEQ")) line.file.seq = parse_integer(words[i + 1]).value_or(0);
        if (is_word(words[i], "TYPE")) type = words[i + 1];
    }
    const Bytes name = line.file.name;
    if (name.empty() || name.size() > kLongestName || name == "." || name == ".." ||
        name.find_first_of(Bytes("/\\\0", 3)) != Bytes::npos) {
        throw Malformed("expected 'file' and the name of a file in the same directory");
    }
    if (line.file.seq <= 0) throw Malformed("expected 'seq' and a number from 1 up");
    if (type != "b" && type != "i" && type != "h") throw Malformed("expected 'type' and b, i or h");
    line.file.is_base = type == "b";
    line.is_history = type == "h";
    return line;
}

void add_file(std::vector<AofManifest::File>& files, const AofManifest::File& file) {
    if (file.is_base) {
        if (!files.empty() && files.front().is_base) throw Malformed("it names a second base file");
        files.insert(files.begin(), file);
    } else if (!files.empty() && !files.back().is_base && files.back().seq >= file.seq) {
        throw Malformed(fmt::format("expected a seq above {}, got {}", files.back().seq, file.seq));
    } else {
        files.push_back(file);
    }
}

// Whether `name` is followed by one of those characters.
bool has_field(Bytes line, Bytes name, Bytes first_characters) {
    const std::size_t value = line.find(name) + name.size();
    return line.find_first_of(first_characters, value) == value;
}

}  // namespace

bool starts_like_aof_manifest(Bytes start) {
    if (start.starts_with(kByteOrderMark)) start.remove_prefix(kByteOrderMark.size());
    for (;;) {
        start.remove_prefix(std::min(start.size(), start.find_first_not_of(kSpace)));
        const std::string line = ascii_lower(start.substr(0, start.find('\n')));
        if (!line.starts_with('#')) {
            return line.find("file ") != Bytes::npos && line.find("seq ") != Bytes::npos &&
                   line.find("type ") != Bytes::npos &&
                   (has_field(line, "type ", "bih") || has_field(line, "seq ", "0123456789"));
        }
        start.remove_prefix(line.size());
    }
}

AofManifest decode_aof_manifest(Bytes text) {
    if (text.size() > kLargestAofManifest) throw Malformed("the manifest is larger than 16 MiB", 0);
    AofManifest manifest;
    std::set<std::string> names;
    std::size_t offset = 0;
    const auto note_blemish = [&](const std::string& what) {
        if (!manifest.blemish) manifest.blemish.emplace(what + ", which Redis refuses", offset);
    };
    if (text.starts_with(kByteOrderMark)) {
        note_blemish("the manifest starts with a byte-order mark");
        offset = kByteOrderMark.size();
    }
    for (std::size_t number = 1; offset < text.size(); ++number) {
        const Bytes line = text.substr(offset, text.find('\n', offset) - offset);
        if (line.find_first_not_of(kSpace) == Bytes::npos) {
            note_blemish(fmt::format("line {} is blank", number));
        } else if (!line.starts_with('#')) {
            try {
                const auto [file, is_history] = decode_line(line);
                if (!is_history && !names.insert(file.name).second) {
                    throw Malformed("it names a file for the second time");
                }
                if (!is_history) add_file(manifest.files, file);
            } catch (const Malformed& fault) {
                throw Malformed(fmt::format("line {}: {}", number, fault.what()), offset);
            }
            if (offset + line.size() == text.size()) note_blemish("the last line has no newline");
        }
        offset += line.size() + 1;
    }
    if (manifest.files.empty()) {
        throw Malformed(text.empty() ? "the manifest is empty" : "the manifest lists no files", 0);
    }
    return manifest;
}

std::string encode_aof_manifest(const std::vector<AofManifest::File>& files) {
    std::string text;
    for (const AofManifest::File& file : files) {
        text += fmt::format("file {} seq {} type {}\n", quoted_if_needed(file.name), file.seq,
                            file.is_base ? 'b' : 'i');
    }
    return text;
}

}  // namespace larder::format
