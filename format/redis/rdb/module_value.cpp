#include "format/redis/rdb/module_value.h"

#include "format/base/xxh3.h"
#include "format/redis/rdb/rdb_input.h"

namespace larder::format {
namespace {

void for_each_item(const Piece& piece, FunctionRef<void(const RdbInput::ModuleItem&)> visit) {
    for (const Element& element : piece.elements) {
        Input bytes(element.member);
        RdbInput items(bytes);
        if (piece.is_first() && &element == piece.elements.data())
            items.length();  // The module's id.
        for (; !bytes.peek(1).empty(); items.release()) {
            if (const auto item = items.module_item()) visit(*item);
        }
    }
}

}  // namespace

std::string module_name_in(Bytes first_element) {
    Input bytes(first_element);
    return RdbInput(bytes).module_name();
}

void ModuleValue::add(const Piece& piece) {
    if (piece.is_first()) *this = {module_name_in(piece.elements[0].member)};
    for (const Element& element : piece.elements) bytes += element.member.size();
}

void for_each_module_string(const Piece& piece, FunctionRef<void(Bytes)> visit) {
    constexpr std::uint64_t kStringItem = 5;
    for_each_item(piece, [&](const RdbInput::ModuleItem& item) {
        if (item.kind == kStringItem) visit(item.bytes);
    });
}

std::uint64_t digest_module_items(const Piece& piece, std::uint64_t digest) {
    if (piece.is_first()) {
        Input bytes(piece.elements.front().member);
        digest = RdbInput(bytes).length();
    }
    for_each_item(piece, [&](const RdbInput::ModuleItem& item) {
        digest = xxh3(item.bytes, (digest + item.kind) * 0x9E3779B97F4A7C15);
    });
    return digest;
}

}  // namespace larder::format
