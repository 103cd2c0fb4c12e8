// The reference data sets, as commands. The same scale always gives the same commands.
#pragma once

#include <string>

#include "format/base/function_ref.h"
#include "tools/harness/process.h"

namespace larder::harness {

using CommandSink = FunctionRef<void(const Argv&)>;
using Workload = void (*)(double scale, CommandSink emit);

// At scale 1: a million JSON strings, a fifth with an expiry; 190,000 small collections; and one
// sorted set, set, hash and list of 300,000 elements each.
void mixed_workload(double scale, CommandSink emit);

// At scale 1: two million keys of 16 bytes, with values of 16.
void strings_workload(double scale, CommandSink emit);

// At scale 1: one sorted set, with two million members of 16 bytes.
void sorted_set_workload(double scale, CommandSink emit);

std::string as_resp(const Argv& words);
void write_workload(Workload workload, double scale, const Path& file);

}  // namespace larder::harness
