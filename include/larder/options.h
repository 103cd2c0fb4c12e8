#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

namespace larder {

// When a commit is acknowledged. All modes but the first give up safety in a power cut, and are
// much faster for it. Only the last can lose a commit when the process dies and the machine does
// not. Whatever is lost, the store holds all commits up to some point, and none after it.
enum class SyncMode {
    always,    // Once it is on disk. A power cut loses nothing.
    everysec,  // Once the system has it. A power cut loses about the last second.
    no,        // Once the system has it. A power cut loses what the system had not yet written.
    // At once, from memory. A kill loses about the last 10 ms, and a power cut the last second. If
    // writing fails, the next write or sync() throws. In a shared store, it works as everysec.
    buffered,
};

// How large a collection may grow before it leaves its compact encoding, for good. The limits
// trade memory against speed and never change a result, so they may differ from one open to the
// next.
struct EncodingLimits {
    std::size_t set_max_intset_entries = 512;
    std::size_t hash_max_ziplist_entries = 512;
    std::size_t hash_max_ziplist_value = 64;  // Bytes in one field or value.
    std::size_t zset_max_ziplist_entries = 128;
    std::size_t zset_max_ziplist_value = 64;  // Bytes in one member.
    // One link of a list's chain. The count is taken as 32,768 if it is higher.
    std::size_t list_max_ziplist_bytes = 8192;
    std::size_t list_max_ziplist_entries = 32768;
};

// Later releases may add members at the end, so name the ones that you set.
struct Options {
    SyncMode sync = SyncMode::always;

    // Loads the store as it is at that moment, takes no lock and changes no file, so it works
    // beside a writer. Database::refresh() brings it up to date. Writes throw ErrorCode::read_only.
    bool read_only = false;

    // How many snapshots to keep, each with the logs after it, counting the current one. A value
    // of 1 saves disk space but gives up safety: each snapshot discards all history, so a mistake
    // cannot be undone and a damaged snapshot cannot be rebuilt. The store remembers the value, so
    // that a program that does not set it deletes no history. A new store keeps 2.
    std::optional<std::size_t> keep_generations{};

    // A snapshot starts in the background once the logs since the last one are larger than both
    // this and that snapshot, uncompressed if it was taken since opening. 0 turns that off, and
    // the logs and the time to open then grow until the program takes a snapshot itself.
    std::uint64_t snapshot_after_log_bytes = std::uint64_t{64} << 20;

    // If not 0, a write that would take the data past about this many bytes of memory throws
    // ErrorCode::limit. Nothing is ever evicted, and deleting always works.
    std::size_t max_memory_bytes = 0;

    EncodingLimits encodings{};

    // How many numbered databases there are. The store remembers the value, and a new store has 16.
    // Opening fails if a database past these holds a key.
    std::optional<std::size_t> databases{};

    // Lets any number of processes read and write the store at once, if they all set this. Each
    // holds all of the data in its own memory. They must be on one machine, with a local file
    // system. It cannot be combined with `read_only`.
    bool shared = false;

    // If false, opening throws ErrorCode::io, and creates nothing, where there is no store. A wrong
    // path or an unmounted volume then cannot pass for an empty store.
    bool create_if_missing = true;
};

}  // namespace larder
