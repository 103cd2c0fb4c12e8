// The whole public API.
#pragma once

#include "larder/database.h"
#include "larder/error.h"
#include "larder/options.h"
#include "larder/reply.h"
