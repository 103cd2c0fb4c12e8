// For the tests that run against each real server.
#pragma once

#include <gtest/gtest.h>

#include <algorithm>

#include "tools/harness/redis_server.h"

#define SKIP_WITHOUT(release)          \
    if (!harness::program_of(release)) \
    GTEST_SKIP() << name_of(release) << " is not there; './run servers' fetches it"

namespace larder::test {

using harness::Release;

inline std::string test_name_of(const testing::TestParamInfo<Release>& info) {
    std::string name = name_of(info.param);
    std::ranges::replace_if(
        name, [](char c) { return c == '-' || c == '.'; }, '_');
    return name;
}

}  // namespace larder::test
