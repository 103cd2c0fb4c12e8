#pragma once

#include <boost/interprocess/mapped_region.hpp>

#include "persistence/system/system_error.h"

namespace larder::persistence {

// Maps all of a file that is already open, whatever has since become of its name.
inline boost::interprocess::mapped_region map_file(int descriptor, const Path& path,
                                                   boost::interprocess::mode_t mode) {
    namespace ipc = boost::interprocess;
    struct OpenFile {
        int descriptor;

        ipc::mapping_handle_t get_mapping_handle() const {
            return ipc::ipcdetail::mapping_handle_from_file_handle(descriptor);
        }
    };
    try {
        return {OpenFile{descriptor}, mode};
    } catch (const ipc::interprocess_exception& error) {
        throw system_error("map", path, error.get_native_error());
    }
}

}  // namespace larder::persistence
