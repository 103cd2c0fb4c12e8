// The module's functions, which larder/_native.pyi describes.
#pragma once

#include <vector>

#include "bindings/python/native/objects.h"
#include "format/base/function_ref.h"
#include "larder/database.h"

namespace larder::python {

// Calls the function, and turns what it throws into Python's exception.
PyObject* call_guarded(Object (*function)(Arguments), Arguments arguments);

template <Object (*Function)(Arguments)>
PyMethodDef define(const char* name) {
    const auto entry = +[](PyObject* self, PyObject* const* objects, Py_ssize_t count) {
        return call_guarded(Function, {self, objects, static_cast<std::size_t>(count)});
    };
    return {name, reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(entry)), METH_FASTCALL,
            nullptr};
}

using Functions = std::vector<PyMethodDef>;

Functions store_functions();
Functions transaction_functions();
Functions subscription_functions();
Functions connection_functions();
Functions disk_functions();

// From an instance of larder._options.Options.
Options options_in(PyObject* object);
// `open` runs without the GIL.
Object make_store(FunctionRef<Database()> open);

}  // namespace larder::python
