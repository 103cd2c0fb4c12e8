#pragma once

#include <string>

namespace larder::test {

// A loopback port that nothing listens on. The system will not hand it out again soon.
std::string free_port();

}  // namespace larder::test
