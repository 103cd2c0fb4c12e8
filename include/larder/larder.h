// The whole public API, apart from <larder/testing.h> and <larder/c.h>.
#pragma once

#if __cplusplus < 202002L
#error "Larder needs C++20: compile with -std=c++20"
#endif

#include "larder/arguments.h"
#include "larder/commands.h"
#include "larder/database.h"
#include "larder/error.h"
#include "larder/options.h"
#include "larder/reply.h"
#include "larder/scan.h"
#include "larder/statistics.h"
#include "larder/subscription.h"
