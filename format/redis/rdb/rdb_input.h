#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "format/base/function_ref.h"
#include "format/redis/input.h"
#include "format/redis/rdb/packed.h"
#include "format/redis/rdb/rdb.h"

namespace larder::format {

// The lengths and strings that an RDB is made of. Views last until release().
//
// A fault that leaves no telling where the next item starts is thrown. One inside an item of known
// length is only kept as the flaw, so that a reader can go on to the end of the record.
class RdbInput {
public:
    explicit RdbInput(Input& input) : input_(input) {}

    std::uint64_t offset() const { return input_.offset(); }
    Input& raw() { return input_; }

    template <typename T>
    T fixed() {
        return input_.fixed<T>();
    }

    std::uint64_t length() { return length_after(fixed<std::uint8_t>()); }

    Bytes string() {
        ++string_count_;
        const auto first = fixed<std::uint8_t>();
        return RdbLength{first} < RdbLength::bits_14 ? input_.take(first) : string_after(first);
    }

    Bytes text_of(const PackedItem& item) {
        return item.integer ? text_of(*item.integer) : item.string;
    }
    Bytes text_of(std::int64_t integer);
    Bytes keep(Bytes bytes);

    // A module's id and its items, as a value or as data beside the keys.
    std::string module_name();
    struct ModuleItem {
        std::uint64_t kind;
        Bytes bytes;
    };
    // Nothing at the end mark.
    std::optional<ModuleItem> module_item();
    // Calls `between_items`, where it is safe to release().
    void skip_module_items(FunctionRef<void()> between_items) {
        while (module_item()) between_items();
    }

    // Grows with every byte that has been read or expanded.
    std::uint64_t weight() const { return input_.offset() + expanded_bytes_; }
    // Bytes that are only passed over cost nothing.
    std::uint64_t effort() const { return string_count_ + expanded_bytes_ / 16; }
    void release();
    // Returns where those bytes are now.
    Bytes release_all_but(Bytes kept);

    // Runs `check`, unless there is a flaw already, and keeps what it throws as the flaw.
    template <typename Check>
    void note_flaws(std::uint64_t offset, Check check) {
        if (flaw_) return;
        try {
            check();
        } catch (const Refused&) {
            throw;
        } catch (const Malformed& fault) {
            flaw_.emplace(fault.what(), offset);
        }
    }
    void note_flaw(std::uint64_t offset, const std::string& message) {
        if (!flaw_) flaw_.emplace(message, offset);
    }
    bool has_flaw() const { return flaw_.has_value(); }
    std::optional<Malformed> take_flaw() { return std::exchange(flaw_, std::nullopt); }

    // What a sink threw about some key, which may not be the one being read.
    class Refused : public Malformed {
    public:
        explicit Refused(const Malformed& fault) : Malformed(fault) {}
    };

private:
    std::uint64_t length_after(std::uint8_t first);
    Bytes string_after(std::uint8_t first);
    Bytes expand_lzf();
    std::optional<Bytes> expand_in_memory(std::uint64_t packed_size, std::uint64_t size);
    std::optional<Bytes> expand_in_slices(std::uint64_t packed_size, std::uint64_t size);
    bool is_large(std::uint64_t size) const {
        return size >= kLargeStringSize && input_.large_strings() != nullptr;
    }
    Bytes finish(std::unique_ptr<LargeString> string);
    char* allocate(std::size_t size);

    Input& input_;
    std::vector<std::unique_ptr<char[]>> blocks_;
    std::vector<std::unique_ptr<char[]>> large_blocks_;
    std::vector<std::pair<Bytes, std::unique_ptr<LargeString>>> large_strings_;
    std::size_t blocks_in_use_ = 0;
    std::span<char> room_;
    std::uint64_t expanded_bytes_ = 0;
    std::uint64_t string_count_ = 0;
    std::optional<Malformed> flaw_;
};

}  // namespace larder::format
