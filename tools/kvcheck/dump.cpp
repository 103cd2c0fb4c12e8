#include "tools/common/json.h"
#include "tools/common/output.h"
#include "tools/kvcheck/report.h"
#include "tools/kvcheck/subcommands.h"

namespace larder::tools {
namespace {

using format::Element;
using format::Piece;
using format::Type;

// One key a line, written as its pieces come.
class JsonLinesWriter final : public format::KeySink {
public:
    explicit JsonLinesWriter(BufferedOutput& output) : output_(output), out_(output.text()) {}

    void accept(std::span<const Piece> pieces) override {
        for (const Piece& piece : pieces) {
            if (piece.is_first()) begin_key(piece);
            if (piece.type == Type::string) {
                json::append_bytes(out_, piece.image);
            } else {
                add_elements(piece);
            }
            if (piece.is_last) out_ += "}\n";
            output_.flush_if_large();
        }
    }

private:
    void begin_key(const Piece& piece) {
        out_ += R"({"db":)";
        json::append_integer(out_, piece.db);
        out_ += R"(,"key":)";
        json::append_bytes(out_, piece.key);
        out_.append(R"(,"type":")").append(name_of(piece.type));
        out_.append(R"(","encoding":")").append(name_of(piece.encoding));
        out_ += R"(","expires_at_ms":)";
        if (piece.expires_at_ms) {
            json::append_integer(out_, *piece.expires_at_ms);
        } else {
            out_ += "null";
        }
        out_ += R"(,"value":)";
    }

    void add_elements(const Piece& piece) {
        char separator = piece.is_first() ? '[' : ',';
        for_each_element(piece, [&](const Element& element) {
            out_ += std::exchange(separator, ',');
            if (piece.type == Type::list || piece.type == Type::set) {
                return json::append_bytes(out_, element.member);
            }
            out_ += '[';
            json::append_bytes(out_, element.member);
            out_ += ',';
            piece.type == Type::hash ? json::append_bytes(out_, element.value)
                                     : json::append_score(out_, element.score);
            out_ += ']';
        });
        if (piece.is_last) out_ += ']';
    }

    BufferedOutput& output_;
    std::string& out_;
};

}  // namespace

int dump(Source& source, const KeyFilter& filter) {
    BufferedOutput output;
    JsonLinesWriter writer(output);
    FilteredSink filtered(filter, writer);
    if (source.prepare({}, false)) source.stream(&filtered);
    output.flush();
    return conclude(source.report());
}

}  // namespace larder::tools
