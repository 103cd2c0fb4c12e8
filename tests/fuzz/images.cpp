// Ziplists and intsets. Whatever passes validation must be safe to read and to edit.
#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/set.h"
#include "engine/types/sorted_set.h"
#include "format/keys/compact_image.h"
#include "tests/fuzz/targets.h"

namespace larder::fuzz {
namespace {

using namespace engine;
using format::Type;

// Calls `use` with the elements of `image`, if that is valid for the type.
template <typename Use>
void if_valid(Type type, Bytes image, Use use) {
    try {
        validate_image(type, image);
    } catch (const format::Malformed&) {
        return;
    }
    std::vector<std::string> members;
    format::for_each_element({.type = type, .image = image}, [&](const format::Element& element) {
        members.emplace_back(element.member);
    });
    const Scratch scratch({nullptr, 1, {1000, 1000, 1000, 1000, 1000}});
    use(members, scratch.context());
}

void edit_list(Bytes image, const std::vector<std::string>& items, const ValueContext& context) {
    List list(*context.heap);
    list.append_link(image);
    const std::string long_item(300, 'x');
    list.insert(items.size() / 2, long_item, context.limits);
    list.for_each_link([](Bytes link, std::size_t count) {
        require(format::validate_ziplist(link) == count, "an edit is valid");
    });
    list.erase(items.size() / 2, 1, context.limits);
    std::size_t index = items.size();
    list.walk(index - 1, Direction::backward,
              [&](Bytes item) { return item == items.at(--index); });
    require(index == 0, "an insert and an erase leave the items as they were");
}

template <typename T, typename Value>
void edit_pairs(Bytes image, const std::vector<std::string>& members, const ValueContext& context,
                const Value& value) {
    T pairs(*context.heap, image);
    if constexpr (std::is_same_v<T, Hash>) {
        pairs.put(pairs.find(members.front()), value, Hash::kNever, context);
    } else {
        pairs.put(pairs.find(members.front()), value, context);
    }
    if (pairs.compact() != nullptr) validate_image(T::kType, pairs.compact()->image());
    T(*context.heap, image).expand(0, context);
    for (const std::string& member : members) {
        require(pairs.find(member).found, "each member can be found");
        pairs.erase(pairs.find(member));
    }
    require(pairs.size() == 0, "each member is there once");
}

}  // namespace

void ziplist(Bytes input) {
    std::vector<char> bytes(input.begin(), input.end());
    // The total size acts as a checksum, so make it right most of the time.
    if (bytes.size() > 4 && bytes[3] == 0)
        format::store(bytes.data(), static_cast<std::uint32_t>(bytes.size()));
    const Bytes image(bytes.data(), bytes.size());
    if_valid(Type::list, image,
             [&](const auto& items, const auto& context) { edit_list(image, items, context); });
    if_valid(Type::hash, image, [&](const auto& fields, const auto& context) {
        edit_pairs<Hash>(image, fields, context, std::string(260, 'v'));
    });
    if_valid(Type::zset, image, [&](const auto& members, const auto& context) {
        edit_pairs<SortedSet>(image, members, context, 2.5);
    });
}

void intset(Bytes input) {
    if_valid(Type::set, input,
             [&](const std::vector<std::string>& members, const ValueContext& context) {
                 Set set(*context.heap, input);
                 const bool is_new = set.add("-5000000000", context);
                 if (set.compact() != nullptr) format::validate_intset(set.compact()->image());
                 for (const std::string& member : members) {
                     require(set.contains(member), "each member can be found");
                     set.erase(set.find(member));
                 }
                 require(set.size() == (is_new ? 1 : 0), "each member is there once");
             });
}

}  // namespace larder::fuzz
