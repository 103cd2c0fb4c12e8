#pragma once

#include "format/base/function_ref.h"

namespace larder::scripting {

// Lua nests on the C stack, and its limits cannot be lowered. So if the calling thread has too
// little stack left for that, `work` runs on another thread while this one waits.
void run_on_large_stack(FunctionRef<void()> work);

}  // namespace larder::scripting
