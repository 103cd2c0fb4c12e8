#include "format/redis/rdb/module_value.h"

#include "format/base/xxh3.h"
#include "format/redis/rdb/rdb_input.h"

namespace larder::format {

std::string module_name_in(Bytes first_element) {
    Input bytes(first_element);
    return RdbInput(bytes).module_name();
}

void ModuleValue::add(const Piece& piece) {
    if (piece.is_first()) *this = {module_name_in(piece.elements[0].member)};
    for (const Element& element : piece.elements) bytes += element.member.size();
}

std::uint64_t digest_module_items(const Piece& piece, std::uint64_t digest) {
    for (const Element& element : piece.elements) {
        Input bytes(element.member);
        RdbInput items(bytes);
        if (piece.is_first() && &element == piece.elements.data()) digest = items.length();
        for (; !bytes.peek(1).empty(); items.release()) {
            if (const auto item = items.module_item())
                digest = xxh3(item->bytes, (digest + item->kind) * 0x9E3779B97F4A7C15);
        }
    }
    return digest;
}

}  // namespace larder::format
