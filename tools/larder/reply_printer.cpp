#include "tools/larder/reply_printer.h"

#include <fmt/format.h>

#include "format/base/limits.h"
#include "format/base/number.h"
#include "format/base/scratch.h"
#include "format/base/text.h"
#include "tools/common/json.h"
#include "tools/common/output.h"
#include "tools/common/program.h"

namespace larder::tools {
namespace {

std::size_t digits_in(std::size_t number) { return fmt::formatted_size("{}", number); }

}  // namespace

void ReplyPrinter::release() {
    std::size_t printed = 0;
    for (const HeldError& error : errors_) {
        print(Bytes(held_).substr(printed, error.position - printed));
        printed = error.position;
        print_message(error.message);
    }
    print(Bytes(held_).substr(printed));
    discard();
}

void ReplyPrinter::discard() {
    clear_scratch(held_);
    errors_.clear();
    open_.clear();
}

void ReplyPrinter::begin_value() {
    if (open_.empty()) return;
    OpenArray& array = open_.back();
    const bool is_first = array.started++ == 0;
    if (style_ == ReplyStyle::json && !is_first) held_ += ',';
    if (style_ != ReplyStyle::decorated) return;
    // A first element goes on its parent's line, and the others line up under it.
    for (std::size_t level = 0; !is_first && level + 1 < open_.size(); ++level) {
        held_.append(digits_in(open_[level].size) + 2, ' ');
    }
    held_ += fmt::format("{:>{}}) ", array.started, digits_in(array.size));
}

void ReplyPrinter::end_value() {
    for (; !open_.empty() && open_.back().started == open_.back().size; open_.pop_back()) {
        if (style_ == ReplyStyle::json) held_ += ']';
    }
    if (style_ != ReplyStyle::json || open_.empty()) held_ += '\n';
}

void ReplyPrinter::write(Bytes text) {
    if (style_ == ReplyStyle::quiet) return;
    if (held_.size() + text.size() > kMaxReplySize) throw engine::ReplyTooLarge();
    begin_value();
    held_ += text;
    end_value();
}

void ReplyPrinter::null() {
    if (style_ == ReplyStyle::json) return write("null");
    write(style_ == ReplyStyle::decorated ? "(nil)" : "");
}

void ReplyPrinter::integer(std::int64_t value) {
    if (style_ == ReplyStyle::decorated) return write(fmt::format("(integer) {}", value));
    write(format::Item(value).view());
}

void ReplyPrinter::number(double value) {
    if (style_ != ReplyStyle::json) return bulk(format::Item::as_redis_prints(value).view());
    begin_value();
    json::append_score(held_, value);
    end_value();
}

void ReplyPrinter::bulk(Bytes value) {
    if (style_ == ReplyStyle::json) return write(json::bytes(value));
    style_ == ReplyStyle::decorated ? write(format::quoted(value)) : write(value);
}

void ReplyPrinter::status(Bytes word) { style_ == ReplyStyle::json ? bulk(word) : write(word); }

void ReplyPrinter::text(Bytes value) { status(value); }

void ReplyPrinter::error(const Error& error) {
    saw_error_ = true;
    const std::string text = format::printable(error.what());
    // Inside an array, and in JSON, an error must also keep its place among the replies.
    if (style_ == ReplyStyle::json) {
        write(fmt::format(R"({{"error":{}}})", json::bytes(text)));
    } else if (!open_.empty()) {
        write(style_ == ReplyStyle::decorated ? "(error) " + text : text);
    }
    errors_.push_back({held_.size(), line_ == 0 ? text : fmt::format("line {}: {}", line_, text)});
}

void ReplyPrinter::array(std::size_t size) {
    if (style_ == ReplyStyle::quiet) return;
    if (size == 0) {
        if (style_ == ReplyStyle::json) return write("[]");
        return write(style_ == ReplyStyle::decorated ? "(empty array)" : "");
    }
    begin_value();
    if (style_ == ReplyStyle::json) held_ += '[';
    open_.push_back({size});
}

}  // namespace larder::tools
