#include "format/redis/rdb/rdb_value.h"

#include <fmt/core.h>

#include <cmath>
#include <limits>

#include "format/base/grisu.h"
#include "format/base/text.h"
#include "format/keys/compact_image.h"

namespace larder::format {
namespace {

double score_in(Bytes text) {
    if (const std::optional<double> score = parse_score(text)) return *score;
    throw Malformed(fmt::format("expected a score, got {}", quoted_briefly(text)));
}

// Redis keeps an array's value as a number only if printing it this way gives the same bytes back.
std::string array_text_of(double number) {
    std::string text = print_as_grisu2(number);
    return text.find_first_not_of("-0123456789") == Bytes::npos ? text + ".0" : text;
}

}  // namespace

void RdbValueReader::describe(Type type, Encoding encoding) {
    batch_.piece().type = type;
    batch_.piece().encoding = encoding;
}

template <typename ReadElement>
void RdbValueReader::read_counted(Type type, Encoding encoding, ReadElement read_element) {
    describe(type, encoding);
    for (std::uint64_t count = input_.length(); count > 0; --count) {
        batch_.make_room();
        batch_.add(read_element());
    }
}

template <typename Cursor>
void RdbValueReader::read_packed(Type type, Encoding encoding) {
    describe(type, encoding);
    const std::uint64_t offset = input_.offset();
    const Bytes image = input_.string();
    input_.note_flaws(offset, [&] {
        Cursor items(image);
        const TypeTraits traits = traits_of(type);
        if (traits.has_scores) return add_scored(items);
        while (!items.done()) {
            Element element = {.member = input_.text_of(items.next())};
            if (traits.has_values) element.value = input_.text_of(items.next());
            batch_.add(element);
        }
    });
}

template <typename Cursor>
void RdbValueReader::add_scored(Cursor& items) {
    for (Element last = {.score = -std::numeric_limits<double>::infinity()}; !items.done();) {
        const Bytes member = input_.text_of(items.next());
        const PackedItem item = items.next();
        const double score =
            item.integer ? static_cast<double>(*item.integer) : score_in(item.string);
        if (score < last.score || (score == last.score && member < last.member)) {
            throw Malformed(
                fmt::format("the sorted set is out of order at {}", quoted_briefly(member)));
        }
        last = {.member = member, .score = score};
        batch_.add(last);
    }
}

void RdbValueReader::read(RdbType type) {
    const auto member = [this] { return Element{.member = input_.string()}; };
    switch (type) {
        case RdbType::string: return read_string();
        case RdbType::list: return read_counted(Type::list, Encoding::linkedlist, member);
        case RdbType::set: return read_counted(Type::set, Encoding::hashtable, member);
        case RdbType::hash:
            return read_counted(Type::hash, Encoding::hashtable, [this] {
                return Element{.member = input_.string(), .value = input_.string()};
            });
        case RdbType::zset_of_text_scores:
        case RdbType::zset:
            return read_counted(Type::zset, Encoding::skiplist, [&] {
                return Element{.member = input_.string(), .score = read_score(type)};
            });
        case RdbType::hash_zipmap: return read_packed<ZipmapCursor>(Type::hash, Encoding::zipmap);
        case RdbType::list_ziplist:
            return read_packed<ZiplistCursor>(Type::list, Encoding::ziplist);
        case RdbType::zset_ziplist:
            return read_packed<ZiplistCursor>(Type::zset, Encoding::ziplist);
        case RdbType::hash_ziplist:
            return read_packed<ZiplistCursor>(Type::hash, Encoding::ziplist);
        case RdbType::set_listpack:
            return read_packed<ListpackCursor>(Type::set, Encoding::listpack);
        case RdbType::hash_listpack:
            return read_packed<ListpackCursor>(Type::hash, Encoding::listpack);
        case RdbType::zset_listpack:
            return read_packed<ListpackCursor>(Type::zset, Encoding::listpack);
        case RdbType::set_intset: return read_intset();
        case RdbType::list_of_ziplists:
        case RdbType::list_of_listpacks: return read_quicklist(type);
        case RdbType::early_expiring_hash:
        case RdbType::expiring_hash: return read_expiring_hash(type);
        case RdbType::early_expiring_hash_listpack:
        case RdbType::expiring_hash_listpack: return read_expiring_listpack(type);
        case RdbType::template_listpack_with_fields:
        case RdbType::template_listpack:
        case RdbType::template_values_with_fields:
        case RdbType::template_values: return read_template_hash(type);
        case RdbType::array: return read_array();
        case RdbType::module: return read_module();
        case RdbType::early_module:
            throw Unsupported(
                "its value is in the first format for modules, which only the module "
                "itself can read or skip");
        case RdbType::stream:
        case RdbType::stream_with_counters:
        case RdbType::stream_with_active_times:
        case RdbType::stream_with_producers:
        case RdbType::stream_with_nacks:
            describe(Type::stream, Encoding::stream);
            return streams_.read(type);
    }
}

void RdbValueReader::read_string() {
    batch_.piece().image = input_.string();
    describe(Type::string, encoding_of_string(batch_.piece().image));
}

void RdbValueReader::read_intset() {
    describe(Type::set, Encoding::intset);
    const std::uint64_t offset = input_.offset();
    Piece& piece = batch_.piece();
    piece.image = input_.string();
    input_.note_flaws(offset, [&] { piece.count = validate_image(Type::set, piece.image); });
}

void RdbValueReader::read_quicklist(RdbType type) {
    constexpr std::uint64_t kOneItem = 1;
    constexpr std::uint64_t kListpack = 2;
    describe(Type::list, Encoding::quicklist);
    for (std::uint64_t nodes = input_.length(); nodes > 0; --nodes) {
        batch_.make_room_before_unknown();
        const std::uint64_t offset = input_.offset();
        if (type == RdbType::list_of_ziplists) {
            read_packed<ZiplistCursor>(Type::list, Encoding::quicklist);
        } else if (const std::uint64_t form = input_.length(); form == kListpack) {
            read_packed<ListpackCursor>(Type::list, Encoding::quicklist);
        } else if (form == kOneItem) {
            const Bytes item = input_.string();
            if (item.empty()) input_.note_flaw(offset, "a list's node for one large item is empty");
            batch_.add({.member = item});
        } else {
            throw Malformed(fmt::format("expected a list's node of kind 1 or 2, got {}", form),
                            offset);
        }
    }
}

double RdbValueReader::read_score(RdbType type) {
    using Limits = std::numeric_limits<double>;
    const std::uint64_t offset = input_.offset();
    double score = 0;
    if (type == RdbType::zset) {
        score = input_.fixed<double>();
    } else if (const auto size = input_.fixed<std::uint8_t>(); size >= 253) {
        score =
            std::array{Limits::quiet_NaN(), Limits::infinity(), -Limits::infinity()}[size - 253U];
    } else {
        const Bytes text = input_.raw().take(size);
        input_.note_flaws(offset, [&] { score = score_in(text); });
    }
    if (std::isnan(score)) input_.note_flaw(offset, "a score is not a number");
    return score;
}

void RdbValueReader::read_expiring_hash(RdbType type) {
    batch_.piece().may_have_field_expiries = true;
    // Times count from one before the earliest, so that 0 is free to mean none.
    const std::uint64_t base =
        type == RdbType::expiring_hash ? input_.fixed<std::uint64_t>() - 1 : 0;
    read_counted(Type::hash, Encoding::hashtable, [&] {
        const std::uint64_t offset = input_.offset();
        const std::uint64_t distance = version_.is_valkey() ? 0 : input_.length();
        Element element = {.member = input_.string(), .value = input_.string()};
        if (version_.is_valkey()) {
            element.expires_at_ms = input_.fixed<std::int64_t>();
        } else if (distance != 0) {
            const bool fits = std::max(distance, base + distance) <= kLatestFieldExpiry + 1;
            element.expires_at_ms = fits ? static_cast<std::int64_t>(base + distance) : -2;
        }
        if (element.expires_at_ms < Element::kNever) {
            input_.note_flaw(offset, "a field's expiry is out of range");
        }
        return element;
    });
}

void RdbValueReader::read_expiring_listpack(RdbType type) {
    describe(Type::hash, Encoding::listpackex);
    batch_.piece().may_have_field_expiries = true;
    if (type == RdbType::expiring_hash_listpack) input_.fixed<std::int64_t>();  // The earliest.
    const std::uint64_t offset = input_.offset();
    const Bytes image = input_.string();
    input_.note_flaws(offset, [&] {
        for (ListpackCursor items(image); !items.done();) {
            Element element = {input_.text_of(items.next()), input_.text_of(items.next())};
            const std::int64_t time = items.next().integer.value_or(-1);
            if (static_cast<std::uint64_t>(time) > kLatestFieldExpiry) {
                throw Malformed("a field's expiry is out of range");
            }
            if (time != 0) element.expires_at_ms = time;
            batch_.add(element);
        }
    });
}

const std::vector<std::string>& RdbValueReader::template_with(std::uint64_t id) const {
    if (const auto found = templates_.find(id); found != templates_.end()) return found->second;
    throw Malformed(fmt::format("the hash uses template {}, which has not been defined", id));
}

void RdbValueReader::read_own_fields() {
    batch_.make_room();
    own_fields_.clear();
    const std::uint64_t form = input_.length();
    if (form > 1) throw Malformed(fmt::format("expected fields of kind 0 or 1, got {}", form));
    if (form == 1) {
        for (std::uint64_t count = input_.length(); count > 0; --count) {
            own_fields_.emplace_back(input_.string());
        }
        return;
    }
    for (ListpackCursor items(input_.string()); !items.done();) {
        own_fields_.emplace_back(items.next().text().view());
    }
}

void RdbValueReader::read_template_hash(RdbType type) {
    const bool has_own_fields = type == RdbType::template_listpack_with_fields ||
                                type == RdbType::template_values_with_fields;
    if (has_own_fields) read_own_fields();
    // The next key may bring fields of its own before these are sent.
    const auto lasting = [&](Bytes field) { return has_own_fields ? input_.keep(field) : field; };
    if (type >= RdbType::template_values_with_fields) {
        describe(Type::hash, Encoding::template_array);
        for (const Bytes field : has_own_fields ? own_fields_ : template_with(input_.length())) {
            batch_.make_room();
            batch_.add({lasting(field), input_.string()});
        }
        return;
    }
    describe(Type::hash, Encoding::template_listpack);
    const std::uint64_t offset = input_.offset();
    const Bytes image = input_.string();
    input_.note_flaws(offset, [&] {
        ListpackCursor items(image);
        const auto id = static_cast<std::uint64_t>(items.next().integer.value_or(-1));
        for (const Bytes field : has_own_fields ? own_fields_ : template_with(id)) {
            batch_.add({lasting(field), input_.text_of(items.next())});
        }
        if (!items.done()) throw Malformed("the hash has more values than its template has fields");
    });
}

void RdbValueReader::read_array() {
    describe(Type::array, Encoding::sliced_array);
    const std::uint64_t count = input_.length();
    if (input_.length() != 0) batch_.piece().next_index = input_.length() + 1;
    for (std::uint64_t i = 0; i < count; ++i) {
        batch_.make_room();
        const std::uint64_t offset = input_.offset();
        const std::uint64_t index = input_.length();
        if (index > kMaxArrayIndex) input_.note_flaw(offset, "an array's index is out of range");
        batch_.add({input_.keep(Item::of_unsigned(index).view()), read_array_value()});
    }
}

Bytes RdbValueReader::read_array_value() {
    const std::uint64_t offset = input_.offset();
    switch (const std::uint64_t tag = input_.length()) {
        case 0:
        case 3: return input_.string();
        case 1: return input_.text_of(input_.fixed<std::int64_t>());
        case 2: return input_.keep(array_text_of(input_.fixed<double>()));
        default:
            throw Malformed(
                fmt::format("expected an array's item, of a kind from 0 to 3, got {}", tag),
                offset);
    }
}

// Its bytes are passed on as they are, in runs of whole items.
void RdbValueReader::read_module() {
    constexpr std::size_t kRunSize = 16 << 10;
    describe(Type::module, Encoding::raw);
    Input::Recording run(input_.raw());
    module_name_ = input_.module_name();
    for (bool has_more = true; has_more;) {
        has_more = input_.module_item().has_value();
        if (has_more && run.bytes().size() < kRunSize) continue;
        batch_.add({.member = input_.keep(run.bytes())});
        run.restart();
        if (has_more) batch_.make_room();
    }
}

}  // namespace larder::format
