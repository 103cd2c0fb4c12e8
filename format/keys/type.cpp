#include "format/keys/type.h"

#include <array>
#include <stdexcept>
#include <string>

#include "format/base/number.h"

namespace larder::format {

void throw_unexpected(Type type) {
    throw std::logic_error("this code cannot be given a value of type " +
                           std::string(name_of(type)));
}

Bytes name_of(Encoding encoding) {
    static constexpr std::array<Bytes, kEncodingCount> kNames = {"int",
                                                                 "embstr",
                                                                 "raw",
                                                                 "intset",
                                                                 "ziplist",
                                                                 "hashtable",
                                                                 "skiplist",
                                                                 "quicklist",
                                                                 "linkedlist",
                                                                 "zipmap",
                                                                 "listpack",
                                                                 "listpackex",
                                                                 "template-listpack",
                                                                 "template-array",
                                                                 "stream",
                                                                 "sliced-array"};
    return kNames[static_cast<std::size_t>(encoding)];
}

Encoding encoding_of_string(Bytes value) {
    constexpr std::size_t kLongestEmbstr = 44;
    if (value.size() > kLongestEmbstr) return Encoding::raw;
    return parse_integer(value) ? Encoding::integer : Encoding::embstr;
}

}  // namespace larder::format
