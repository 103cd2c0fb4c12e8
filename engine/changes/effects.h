#pragma once

#include <algorithm>
#include <cstdint>
#include <string>

#include "format/base/number.h"
#include "format/base/scratch.h"
#include "format/files/log_record.h"

namespace larder::engine {

// The commands that repeat one commit's changes, as its log record will hold them.
class Effects {
public:
    // What they may do to the size of the data. A full disk still takes the first two.
    enum class Growth : std::uint8_t { flushes, shrinks, grows };

    struct Savepoint {
        std::size_t size;
        DbIndex db;
    };

    bool empty() const { return commands_.empty(); }
    DbIndex first_db() const { return first_db_; }
    Bytes commands() const { return commands_; }
    Growth growth() const { return growth_; }

    void add(DbIndex db, Bytes name, Words arguments, Growth growth) {
        growth_ = empty() ? growth : std::max(growth_, growth);
        if (empty()) {
            first_db_ = db;
        } else if (db != last_db_) {
            const format::Item index(std::int64_t{db});
            format::append_command(commands_, "SELECT", std::array{index.view()});
        }
        last_db_ = db;
        format::append_command(commands_, name, arguments);
    }

    Savepoint savepoint() const { return {commands_.size(), last_db_}; }
    void roll_back_to(const Savepoint& savepoint) {
        commands_.resize(savepoint.size);
        last_db_ = savepoint.db;
    }

    void clear() { clear_scratch(commands_); }

private:
    std::string commands_;
    DbIndex first_db_ = 0;
    DbIndex last_db_ = 0;
    Growth growth_ = Growth::grows;
};

}  // namespace larder::engine
