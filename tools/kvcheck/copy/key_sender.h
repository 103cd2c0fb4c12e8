#pragma once

#include <string>

#include "format/redis/resp/resp_parser.h"
#include "tools/kvcheck/copy/destination.h"
#include "tools/kvcheck/dump/key_commands.h"

namespace larder::tools {

// Sends keys to a destination. One that is small goes as one command, and so appears whole.
// Call Destination::drain() afterwards. A refusal is thrown from either.
class KeySender final : public format::KeySink {
public:
    // The keys must have been through a TargetFilter.
    KeySender(Destination& destination, const ExportTarget& target, LeftOut& left_out);

    // Whether the keys from now on may overwrite others.
    void set_replaces(bool replaces) { replaces_ = replaces; }
    std::uint64_t key_count() const { return key_count_; }

    void accept(std::span<const format::Piece> pieces) override;
    void remove(DbIndex db, Bytes key);

private:
    void send_string(const format::Piece& piece);
    void restore(const format::Piece& piece);
    void begin_large_key(const format::Piece& piece);
    void send_commands(Bytes more);
    void send(DbIndex db, Bytes key, Words words);

    Destination& destination_;
    const ExportTarget& target_;
    bool replaces_ = false;
    std::uint64_t key_count_ = 0;

    // For a key that takes several commands.
    BufferedOutput output_;
    KeyCommands commands_;
    DbIndex db_ = 0;
    std::string key_;
    std::string unsent_;
    format::RespParser parser_;
};

// For keys that would be overwritten.
UsageError already_there(Bytes what);

}  // namespace larder::tools
