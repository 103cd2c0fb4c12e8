// Integers of any width, at any bit offset in a string.
#include "engine/commands/arguments.h"
#include "engine/commands/bits.h"
#include "engine/commands/families.h"

namespace larder::engine {
namespace {

using Wide = __int128_t;

enum class Action : std::uint8_t { get, set, increment };
enum class Overflow : std::uint8_t { wrap, saturate, fail };

struct FieldType {
    bool is_signed;
    std::int64_t width;

    explicit FieldType(Bytes word)
        : is_signed(word.starts_with('i')),
          width(word.empty() ? 0 : format::parse_integer(word.substr(1)).value_or(0)) {
        if ((!is_signed && !word.starts_with('u')) || width < 1 || width > (is_signed ? 64 : 63)) {
            throw bad_argument(
                "Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported "
                "but i64 is.");
        }
    }

    std::uint64_t bits() const { return static_cast<std::uint64_t>(width); }
    Wide modulus() const { return Wide{1} << width; }
    Wide min() const { return is_signed ? -modulus() / 2 : 0; }
    Wide max() const { return min() + modulus() - 1; }
    Wide wrap(Wide value) const { return ((value - min()) & (modulus() - 1)) + min(); }
};

struct FieldOperation {
    Action action;
    Overflow overflow;
    FieldType type;
    std::uint64_t offset;
    std::int64_t operand;

    Wide read(Bytes bytes) const { return type.wrap(read_bits(bytes, offset, type.bits())); }

    // Nothing if it overflows and is to fail.
    std::optional<Wide> new_value(Wide old) const {
        Wide value = action == Action::increment ? old + operand : operand;
        // Redis takes a negative value for an unsigned field as a huge one.
        if (action == Action::set && !type.is_signed) value = static_cast<std::uint64_t>(operand);
        if (value >= type.min() && value <= type.max()) return value;
        if (overflow == Overflow::fail) return std::nullopt;
        return overflow == Overflow::wrap ? type.wrap(value)
                                          : std::clamp(value, type.min(), type.max());
    }
};

Overflow overflow_argument(Bytes word) {
    if (is_word(word, "WRAP")) return Overflow::wrap;
    if (is_word(word, "SAT")) return Overflow::saturate;
    if (is_word(word, "FAIL")) return Overflow::fail;
    throw bad_argument("Invalid OVERFLOW type specified");
}

std::vector<FieldOperation> read_operations(Words words) {
    std::vector<FieldOperation> operations;
    Overflow overflow = Overflow::wrap;
    for (OptionReader options(words); !options.done();) {
        Action action = Action::get;
        if (options.take("OVERFLOW", 1)) {
            overflow = overflow_argument(options.next());
            continue;
        }
        if (options.take("SET", 3)) {
            action = Action::set;
        } else if (options.take("INCRBY", 3)) {
            action = Action::increment;
        } else if (!options.take("GET", 2)) {
            throw syntax_error();
        }
        const FieldType type(options.next());
        const std::uint64_t offset = bit_offset_argument(options.next(), type.width);
        operations.push_back({action, overflow, type, offset,
                              action == Action::get ? 0 : integer_argument(options.next())});
    }
    return operations;
}

template <bool MayWrite>
void bitfield(Call& call) {
    const std::vector<FieldOperation> operations = read_operations(call.from(2));
    std::size_t size_needed = 0;
    for (const FieldOperation& operation : operations) {
        if (operation.action == Action::get) continue;
        if (!MayWrite) throw bad_argument("BITFIELD_RO only supports the GET subcommand");
        size_needed = std::max(size_needed, (operation.offset + operation.type.bits() + 7) / 8);
    }
    KeyRef key = call.look_up(call.key(), format::Type::string);
    // The string grows even for a write that then fails.
    bool has_changed = size_needed > bits_of(key).size();
    if (has_changed) call.write_string(key, size_needed, {});

    call.reply().array(operations.size());
    for (const FieldOperation& operation : operations) {
        const Wide old = operation.read(bits_of(key));
        const std::optional<Wide> value =
            operation.action == Action::get ? old : operation.new_value(old);
        if (!value) {
            call.reply().null();
            continue;
        }
        call.reply().integer(
            static_cast<std::int64_t>(operation.action == Action::increment ? *value : old));
        if (*value == old) continue;
        write_bits(call, key, operation.offset, operation.type.bits(),
                   static_cast<std::uint64_t>(*value));
        has_changed = true;
    }
    if (has_changed) call.barrier().raise(key, "setbit");
}

constexpr auto kBitfieldCommands = std::to_array<Command>({
    {"BITFIELD", -2, kGrowingWrite, kOneKey, bitfield<true>,
     "key [GET type offset|SET type offset value|INCRBY type offset increment|OVERFLOW "
     "WRAP|SAT|FAIL] ..."},
    {"BITFIELD_RO", -2, kRead, kOneKey, bitfield<false>, "key [GET type offset ...]"},
});

}  // namespace

std::span<const Command> bitfield_commands() { return kBitfieldCommands; }

}  // namespace larder::engine
