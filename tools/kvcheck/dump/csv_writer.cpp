#include <fmt/format.h>

#include "format/base/text.h"
#include "tools/filters/key_size.h"
#include "tools/kvcheck/dump/writers.h"

namespace larder::tools {
namespace {

// A spreadsheet would take it for a formula, even in quotes or after spaces.
bool looks_like_formula(Bytes text) {
    text.remove_prefix(std::min(text.size(), text.find_first_not_of(" \n")));
    return text.find_first_of("=+-@") == 0 || text.starts_with("＝") || text.starts_with("＋") ||
           text.starts_with("－") || text.starts_with("＠");
}

void append_key(std::string& out, Bytes key) {
    std::string text = format::printable(key);
    if (looks_like_formula(text)) text.insert(text.begin(), '\'');
    // In some places, a spreadsheet splits cells at semicolons.
    if (text.find_first_of("\",;\n ") == Bytes::npos) {
        out += text;
        return;
    }
    out += '"';
    for (const char c : text) out.append(c == '"' ? 2 : 1, c);
    out += '"';
}

class CsvWriter final : public format::KeySink {
public:
    explicit CsvWriter(BufferedOutput& output) : output_(output), out_(output.text()) {
        out_ += "database,key,type,encoding,elements,bytes,expiry\n";
    }

    void accept(std::span<const format::Piece> pieces) override {
        for (const format::Piece& piece : pieces) {
            size_.add(piece);
            if (!piece.is_last) continue;
            append_key(out_.append(std::to_string(piece.db)).append(","), piece.key);
            fmt::format_to(std::back_inserter(out_), ",{},{},{},{},{}\n", name_of(piece.type),
                           name_of(piece.encoding), size_.elements, size_.bytes,
                           piece.expires_at_ms ? std::to_string(*piece.expires_at_ms) : "");
            output_.flush_if_large();
        }
    }

private:
    BufferedOutput& output_;
    std::string& out_;
    KeySize size_;
};

}  // namespace

std::unique_ptr<format::KeySink> make_csv_writer(BufferedOutput& output) {
    return std::make_unique<CsvWriter>(output);
}

}  // namespace larder::tools
