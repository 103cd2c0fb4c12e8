#include "format/redis/rdb/library_payload.h"

#include "format/keys/uniqueness_checker.h"
#include "format/redis/rdb/dump_payload.h"
#include "format/redis/rdb/rdb_reader.h"

namespace larder::format {

void append_rdb_libraries(std::string& out, const Libraries& libraries) {
    for (const auto& [name, code] : libraries) {
        append(out, RdbOpcode::function);
        append_rdb_string(out, code);
    }
}

std::string make_library_payload(const Libraries& libraries) {
    constexpr RdbVersion kFirstVersionWithFunctions = {.number = 10};
    std::string payload;
    append_rdb_libraries(payload, libraries);
    seal_dump_payload(payload, kFirstVersionWithFunctions);
    return payload;
}

Libraries read_library_payload(Bytes payload) {
    const Bytes records = without_footer(payload);
    RdbReader::State state;
    state.summary.version = version_of_payload(payload);
    UniquenessChecker no_keys(nullptr, 0);
    Input input(records);
    RdbReader reader(input, no_keys, state);
    while (input.offset() < records.size()) {
        const auto opcode = static_cast<RdbOpcode>(records[input.offset()]);
        if (opcode != RdbOpcode::function && opcode != RdbOpcode::early_function)
            throw Malformed("given type is not a function");
        reader.read_record();
    }
    return state.summary.functions;
}

}  // namespace larder::format
