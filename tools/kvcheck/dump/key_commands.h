#pragma once

#include <optional>
#include <string>

#include "format/redis/rdb/dump_payload.h"
#include "tools/kvcheck/dump/stream_commands.h"
#include "tools/sources/left_out.h"

namespace larder::tools {

// Writes the commands that make a key, whatever a server had under its name. None holds the server
// up for long.
class KeyCommands {
public:
    // With a null `target`, the commands are for any server.
    KeyCommands(BufferedOutput& output, LeftOut& left_out, const ExportTarget* target)
        : output_(output), out_(output.text()), left_out_(left_out), streams_(output, target) {}

    // Call it with the first piece that is to be written, and then add() with each.
    void begin(const format::Piece& piece);
    void add(const format::Piece& piece);

private:
    void add_elements(const format::Piece& piece);
    void add_large_element(const format::Piece& piece, const format::Element& element);
    void add_word(Bytes word);
    void end_command(const format::Piece& piece);
    void write_command(Words words);
    void add_to_module_value(const format::Piece& piece);

    BufferedOutput& output_;
    std::string& out_;
    LeftOut& left_out_;
    StreamCommands streams_;
    std::optional<format::DumpPayloadWriter> payload_;
    std::string words_;
    std::size_t word_count_ = 0;
    std::size_t element_count_ = 0;
};

}  // namespace larder::tools
