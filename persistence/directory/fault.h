#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>

#include "format/base/bytes.h"

namespace larder::persistence {

// In rising order of severity.
enum class Status : std::uint8_t { ok, torn_tail, unsupported, damaged };

// Why a file cannot be used, and where in it. Recovery adds the file's name.
class Fault : public std::runtime_error {
public:
    Fault(std::uint64_t offset, const std::string& message, Status status = Status::damaged)
        : std::runtime_error(message), offset_(offset), status_(status) {}

    std::uint64_t offset() const { return offset_; }
    Status status() const { return status_; }

private:
    std::uint64_t offset_;
    Status status_;
};

// Runs `read`, and turns the format layer's complaints into a Fault, at `offset` unless they
// have one of their own.
template <typename Read>
auto at_offset(std::uint64_t offset, Read read) {
    try {
        return read();
    } catch (const format::Malformed& error) {
        throw Fault(error.offset().value_or(offset), error.what());
    } catch (const format::Unsupported& error) {
        throw Fault(error.offset().value_or(offset), error.what(), Status::unsupported);
    }
}

}  // namespace larder::persistence
