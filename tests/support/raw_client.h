#pragma once

#include <string>

#include "format/base/bytes.h"
#include "tools/harness/process.h"

namespace larder::test {

// A connection that shows a server's bytes as they are, in RESP2 or RESP3.
class RawClient {
public:
    explicit RawClient(const harness::Path& socket);
    ~RawClient();
    RawClient(const RawClient&) = delete;
    RawClient& operator=(const RawClient&) = delete;

    void send(Bytes bytes) const;
    // One whole reply or message. Throws if the connection ends first, or none comes in a minute.
    std::string receive();
    std::string ask(const harness::Argv& words);
    // The same for a line as a user would type it.
    std::string ask(const char* line);

    // All that comes until the server closes the connection.
    std::string rest();
    std::string exchange(Bytes bytes);

private:
    bool read_more();
    size_t end_of_value(size_t start);

    int descriptor_;
    std::string unread_;
};

}  // namespace larder::test
