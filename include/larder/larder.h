// The whole public API, apart from <larder/testing.h>.
#pragma once

#include "larder/commands.h"
#include "larder/database.h"
#include "larder/error.h"
#include "larder/options.h"
#include "larder/reply.h"
#include "larder/scan.h"
#include "larder/statistics.h"
