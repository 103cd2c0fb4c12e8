#pragma once

#include <memory>

#include "engine/execution/interpreter.h"

namespace larder::scripting {

// Null in a build without scripts. It starts no Lua until a script comes.
std::unique_ptr<engine::Interpreter> make_interpreter();

}  // namespace larder::scripting
