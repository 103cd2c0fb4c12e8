#include "tools/kvcheck/diff/change_printer.h"

#include <fmt/core.h>

#include "format/base/number.h"
#include "format/base/text.h"
#include "tools/common/json.h"
#include "tools/common/times.h"
#include "tools/kvcheck/dump/writers.h"

namespace larder::tools {
namespace {

using format::Element;
using format::Type;

enum class ChangeKind : std::uint8_t { added, removed, changed };

ChangeKind change_of(const void* from, const void* to) {
    return from == nullptr ? ChangeKind::added
           : to == nullptr ? ChangeKind::removed
                           : ChangeKind::changed;
}

Bytes name_of(ChangeKind change) {
    return std::array<Bytes, 3>{"added", "removed", "changed"}[static_cast<std::size_t>(change)];
}

class JsonPrinter final : public ChangePrinter {
public:
    explicit JsonPrinter(BufferedOutput& output) : output_(output), out_(output.text()) {}

    void begin_key(Bytes key, const KeyOutline* from, const KeyOutline* to) override {
        out_ += fmt::format(R"({{"db":{},"key":{},"change":"{}","from":{},"to":{},"elements":[)",
                            (from != nullptr ? from : to)->db, json::bytes(key),
                            name_of(change_of(from, to)), outline(from), outline(to));
        separator_ = {};
    }

    void add(Type type, const ElementChange& change) override {
        out_ += fmt::format(R"({}{{"change":"{}",)", std::exchange(separator_, ","),
                            name_of(change_of(change.from, change.to)));
        if (change.index) out_ += fmt::format(R"("index":{},)", *change.index);
        append_item(R"("from":)", type, change.from);
        append_item(R"(,"to":)", type, change.to);
        out_ += '}';
        output_.flush_if_large();
    }

    void end_key() override {
        out_ += "]}\n";
        output_.flush_if_large();
    }

    void print_function(Bytes library, const std::string* from, const std::string* to) override {
        const auto side = [](const std::string* code) {
            return code == nullptr
                       ? "null"
                       : fmt::format(R"({{"type":"function","code":{}}})", json::bytes(*code));
        };
        out_ +=
            fmt::format(R"({{"db":null,"key":{},"change":"{}","from":{},"to":{},"elements":[]}})"
                        "\n",
                        json::bytes(library), name_of(change_of(from, to)), side(from), side(to));
    }

private:
    static std::string outline(const KeyOutline* key) {
        if (key == nullptr) return "null";
        return fmt::format(R"({{"type":"{}","elements":{},"bytes":{},"expires_at_ms":{}}})",
                           format::name_of(key->type), key->elements, key->bytes,
                           json::number(key->expires_at_ms));
    }

    void append_item(Bytes lead, Type type, const Element* item) {
        out_ += lead;
        if (item == nullptr) {
            out_ += "null";
            return;
        }
        switch (type) {
            case Type::string: return write_json(output_, item->value);
            // These items are JSON already.
            case Type::stream:
            case Type::module: out_ += item->value; return;
            case Type::list:
            case Type::set:
            case Type::hash:
            case Type::zset:
            case Type::array: return write_json(output_, type, *item);
        }
    }

    BufferedOutput& output_;
    std::string& out_;
    Bytes separator_;
};

class TextPrinter final : public ChangePrinter {
public:
    explicit TextPrinter(BufferedOutput& output) : output_(output), out_(output.text()) {}

    void begin_key(Bytes key, const KeyOutline* from, const KeyOutline* to) override {
        const ChangeKind change = change_of(from, to);
        const KeyOutline& latest = *(to != nullptr ? to : from);
        ++counts_[static_cast<std::size_t>(change)];
        element_count_ = 0;
        out_ +=
            fmt::format("{} {}: {}\n", sign_of(change), key_name(latest.db, key), outline(latest));
        if (change != ChangeKind::changed) return;
        if (from->type != to->type) out_ += fmt::format("    was: {}\n", outline(*from));
        if (from->expires_at_ms != to->expires_at_ms) {
            out_ += fmt::format("    expiry: {} -> {}\n", expiry(from->expires_at_ms),
                                expiry(to->expires_at_ms));
        }
    }

    void add(Type type, const ElementChange& change) override {
        if (++element_count_ > kElementsShown) return;
        out_ += fmt::format("    {} ", sign_of(change_of(change.from, change.to)));
        if (change.index) out_ += fmt::format("[{}] ", *change.index);
        const Element& either = *(change.to != nullptr ? change.to : change.from);
        if (const format::TypeTraits traits = traits_of(type);
            traits.has_elements && !traits.is_packed) {
            out_ += format::readable(either.member, kMemberBytesShown) +
                    (traits.has_values || traits.has_scores ? ": " : "");
        }
        // Two long values are shown from near where they part.
        std::size_t skipped = 0;
        if (change.from != nullptr && change.to != nullptr) {
            const std::size_t same = common_prefix_size(change.from->value, change.to->value);
            skipped = same > 80 ? same - 40 : 0;
            out_ += value_of(type, *change.from, skipped) + " -> ";
        }
        out_ += value_of(type, either, skipped) + '\n';
    }

    void end_key() override {
        if (element_count_ > kElementsShown) {
            out_ += fmt::format("    and {} more; --json lists them all\n",
                                element_count_ - kElementsShown);
        }
        output_.flush_if_large();
    }

    void print_function(Bytes library, const std::string* from, const std::string* to) override {
        ++library_count_;
        out_ += fmt::format("{} function library {}\n", sign_of(change_of(from, to)),
                            format::quoted(library));
    }

    void finish() override {
        out_ +=
            fmt::format("{} added, {} removed, {} changed{}\n", counted(counts_[0], "key"),
                        counts_[1], counts_[2],
                        library_count_ == 0
                            ? ""
                            : fmt::format("; function libraries that differ: {}", library_count_));
    }

private:
    static constexpr std::uint64_t kElementsShown = 20;
    static constexpr std::size_t kMemberBytesShown = 1000;

    static std::string sign_of(ChangeKind change) {
        if (change == ChangeKind::changed) return coloured("~", Colour::yellow);
        return change == ChangeKind::added ? coloured("+", Colour::green)
                                           : coloured("-", Colour::red);
    }

    static std::string expiry(std::optional<std::int64_t> time_ms) {
        return time_ms ? format_time(*time_ms) : "never";
    }

    static std::string outline(const KeyOutline& key) {
        const bool is_collection = key.type != Type::string && key.type != Type::module;
        return fmt::format("{}, {}{}", format::name_of(key.type),
                           is_collection ? counted(key.elements, "element") + ", " : "",
                           human_size(key.bytes));
    }

    static std::string value_of(Type type, const Element& item, std::size_t skipped) {
        constexpr std::size_t kJsonShown = 200;
        const Bytes lead = skipped > 0 ? "..." : "";
        const Bytes value = item.value.substr(skipped);
        switch (type) {
            case Type::list:
            case Type::set: return {};
            case Type::zset: return std::string(format::Item::shortest(item.score).view());
            case Type::stream:
            case Type::module:
                return fmt::format("{}{}{}", lead, format::printable(value.substr(0, kJsonShown)),
                                   value.size() > kJsonShown ? "..." : "");
            case Type::string:
            case Type::hash:
            case Type::array: break;
        }
        return fmt::format("{}{}{}", lead, format::quoted_briefly(value),
                           item.expires_at_ms == Element::kNever
                               ? ""
                               : " until " + format_time(item.expires_at_ms));
    }

    BufferedOutput& output_;
    std::string& out_;
    std::array<std::uint64_t, 3> counts_{};
    std::uint64_t element_count_ = 0;
    std::uint64_t library_count_ = 0;
};

}  // namespace

std::unique_ptr<ChangePrinter> ChangePrinter::make(BufferedOutput& output, bool wants_json) {
    if (wants_json) return std::make_unique<JsonPrinter>(output);
    return std::make_unique<TextPrinter>(output);
}

}  // namespace larder::tools
