// All that is left of this layer when LARDER_SCRIPTS is off.
#include "scripting/interpreter.h"

namespace larder::scripting {

std::unique_ptr<engine::Interpreter> make_interpreter() { return nullptr; }

}  // namespace larder::scripting
