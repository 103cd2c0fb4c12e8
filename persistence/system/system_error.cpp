#include "persistence/system/system_error.h"

#include <fmt/core.h>

#include <system_error>

namespace larder::persistence {
namespace {

ErrorCode code_for(int error_number) {
    switch (error_number) {
        case ENOSPC:
        case EDQUOT:
        case EFBIG: return ErrorCode::disk_full;
        case ENOMEM: return ErrorCode::limit;
        default: return ErrorCode::io;
    }
}

}  // namespace

Error system_error(Bytes action, const Path& path, int error_number) {
    return {code_for(error_number), fmt::format("cannot {} {}: {}", action, path.string(),
                                                std::generic_category().message(error_number))};
}

Error locked_error(const Path& directory, Holder holder) {
    if (holder == Holder::sharers) {
        return {ErrorCode::locked,
                fmt::format("the store in {} is locked by writers that share it; to join them, "
                            "open it as shared too, as with 'larder --shared'",
                            directory.string())};
    }
    return {ErrorCode::locked,
            fmt::format("the store in {} is locked by another writer; until that one closes, it "
                        "can only be read, as with 'larder --read-only'. Several writers must all "
                        "open it as shared",
                        directory.string())};
}

}  // namespace larder::persistence
