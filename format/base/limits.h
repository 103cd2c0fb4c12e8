// The limits that the engine and the file formats agree on. docs/commands.md lists them.
#pragma once

#include <cstddef>
#include <cstdint>

namespace larder {

// Which of the numbered databases.
using DbIndex = std::uint32_t;
inline constexpr DbIndex kUsualDatabaseCount = 16;
// As in Redis. A database takes no memory until it is written to.
inline constexpr DbIndex kMaxDatabaseCount = (1U << 31) - 1;

// Redis Cluster's hash slots.
inline constexpr std::size_t kSlotCount = 16384;

// One key, value, field or member.
inline constexpr std::size_t kMaxValueSize = std::size_t{512} << 20;

// The fields and values of one entry of a stream, together.
inline constexpr std::size_t kMaxStreamEntrySize = std::size_t{1} << 30;

// The words of one command that comes as RESP.
inline constexpr std::size_t kMaxRespWords = std::size_t{1} << 24;

// One command or transaction, as the log holds it.
inline constexpr std::size_t kMaxCommitSize = std::size_t{2} << 30;

// One command's reply, as RESP or in memory.
inline constexpr std::size_t kMaxReplySize = std::size_t{2} << 30;

// A reply that may repeat elements, and so outgrow the data: SRANDMEMBER and its kin with a
// negative count.
inline constexpr std::size_t kMaxRepeatedCount = std::size_t{1} << 24;
inline constexpr std::size_t kMaxRepeatedBytes = std::size_t{1} << 30;

}  // namespace larder
