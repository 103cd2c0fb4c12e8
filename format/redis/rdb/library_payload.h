// What FUNCTION DUMP gives and FUNCTION RESTORE takes: an RDB's records for some libraries of
// functions, with the footer of a DUMP payload.
#pragma once

#include <string>

#include "format/base/bytes.h"
#include "format/keys/libraries.h"

namespace larder::format {

// Appends the RDB's record for each.
void append_rdb_libraries(std::string& out, const Libraries& libraries);

std::string make_library_payload(const Libraries& libraries);
// The payload must have a sound footer. Throws FormatError.
Libraries read_library_payload(Bytes payload);

}  // namespace larder::format
