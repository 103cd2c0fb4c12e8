#include <fmt/core.h>

#include "format/base/text.h"
#include "tools/common/json.h"
#include "tools/files/scratch_view.h"
#include "tools/kvcheck/dump/writers.h"

namespace larder::tools {
namespace {

using format::Element;
using format::Piece;
using format::StreamGroup;
using format::Type;

// One key a line. A key that damage cuts off is left unclosed, so that it cannot pass for whole.
class JsonLinesWriter final : public format::KeySink {
public:
    explicit JsonLinesWriter(BufferedOutput& output) : output_(output), out_(output.text()) {}

    void accept(std::span<const Piece> pieces) override {
        for (const Piece& piece : pieces) {
            if (piece.is_first()) begin_key(piece);
            switch (piece.type) {
                case Type::string: write_json(output_, piece.image); break;
                case Type::module:
                    module_.add(piece);
                    if (piece.is_last) append_json(out_, module_);
                    break;
                case Type::stream: add_to_stream(piece); break;
                case Type::list:
                case Type::set:
                case Type::hash:
                case Type::zset:
                case Type::array: add_elements(piece);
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
        if (piece.next_index != 0) out_ += fmt::format(R"(,"next_index":{})", piece.next_index);
        out_ += R"(,"value":)";
    }

    void add_elements(const Piece& piece) {
        char separator = piece.is_first() ? '[' : ',';
        for_each_element(piece, [&](const Element& element) {
            out_ += std::exchange(separator, ',');
            write_json(output_, piece.type, element);
            output_.flush_if_large();
        });
        if (piece.is_last) out_ += ']';
    }

    void add_to_stream(const Piece& piece) {
        if (piece.is_first()) out_ += R"({"entries":[)";
        bool needs_comma = !piece.is_first() && stream_.length > 0;
        stream_.add(piece);
        for_each_entry(piece, [&](const format::StreamEntry& entry) {
            if (std::exchange(needs_comma, true)) out_ += ',';
            append_json(out_, entry);
            output_.flush_if_large();
        });
        if (!piece.is_last) return;
        out_ += "],";
        append_json(out_, stream_, [this] { output_.flush_if_large(); });
        out_ += '}';
    }

    BufferedOutput& output_;
    std::string& out_;
    format::StreamState stream_;
    format::ModuleValue module_;
};

// As for_each_slice(), but it cuts no character in two.
void for_each_text_slice(Bytes text, FunctionRef<void(Bytes)> visit) {
    std::size_t done = 0;
    for_each_slice(text, [&](Bytes slice) {
        auto end = static_cast<std::size_t>(slice.end() - text.begin());
        for (int steps = 0; steps < 3 && end < text.size() && (text[end] & 0xC0) == 0x80; ++steps)
            --end;
        visit(text.substr(done, end - done));
        done = end;
    });
}

void append_group(std::string& out, Bytes name, const StreamGroup& group,
                  FunctionRef<void()> flush) {
    out += fmt::format(R"({{"name":{},"last_id":"{}","entries_read":{},"consumers":[)",
                       json::bytes(name), group.position.last_id.text(),
                       json::number(group.position.entries_read));
    Bytes separator;
    for (const auto& [consumer, times] : group.consumers) {
        out += fmt::format(R"({}{{"name":{},"seen_at_ms":{}}})", std::exchange(separator, ","),
                           json::bytes(consumer), times.seen_at_ms);
    }
    out += R"(],"pending":[)";
    separator = {};
    for (const auto& [id, delivery] : group.pending) {
        out += fmt::format(R"({}{{"id":"{}","consumer":{},"delivered_at_ms":{},"deliveries":{}}})",
                           std::exchange(separator, ","), id.text(),
                           delivery.consumer ? json::bytes(*delivery.consumer) : "null",
                           delivery.time_ms, delivery.count);
        flush();
    }
    out += "]}";
}

}  // namespace

std::unique_ptr<format::KeySink> make_json_writer(BufferedOutput& output) {
    return std::make_unique<JsonLinesWriter>(output);
}

void write_json(BufferedOutput& output, Bytes string) {
    std::string& out = output.text();
    if (string.size() <= kSliceSize) return json::append_bytes(out, string);
    bool is_text = true;
    for_each_text_slice(string, [&](Bytes slice) {
        is_text = is_text && format::find_invalid_utf8(slice) == Bytes::npos;
    });
    out += is_text ? "\"" : R"({"base64":")";
    (is_text ? for_each_text_slice : for_each_slice)(string, [&](Bytes slice) {
        is_text ? json::append_escaped(out, slice) : json::append_base64(out, slice);
        output.flush();
    });
    out += is_text ? "\"" : "\"}";
}

void write_json(BufferedOutput& output, Type type, const Element& element) {
    std::string& out = output.text();
    const format::TypeTraits traits = traits_of(type);
    if (!traits.has_values && !traits.has_scores) return write_json(output, element.member);
    out += '[';
    if (type == Type::array && format::is_digit(element.member.front())) {
        out += element.member;
    } else {
        write_json(output, element.member);
    }
    out += ',';
    traits.has_scores ? json::append_score(out, element.score) : write_json(output, element.value);
    if (element.expires_at_ms != Element::kNever)
        json::append_integer(out += ',', element.expires_at_ms);
    out += ']';
}

void append_json(std::string& out, const format::StreamEntry& entry) {
    out.append("[\"").append(entry.id.text()).append("\",[");
    Bytes separator;
    entry.for_each_field([&](Bytes field, Bytes value) {
        json::append_bytes(out.append(std::exchange(separator, ",")).append("["), field);
        json::append_bytes(out += ',', value);
        out += ']';
    });
    out += "]]";
}

void append_json(std::string& out, const format::ModuleValue& value) {
    out += fmt::format(R"({{"module":{},"bytes":{}}})", json::bytes(value.module), value.bytes);
}

void append_json(std::string& out, const format::StreamState& state, FunctionRef<void()> flush) {
    out += fmt::format(R"("last_id":"{}","groups":[)", state.counters.last_id.text());
    Bytes separator;
    for (const auto& [name, group] : state.groups)
        append_group(out += std::exchange(separator, ","), name, group, flush);
    out += ']';
}

}  // namespace larder::tools
