#include "bindings/python/native/objects.h"

namespace larder::python {

void raise(PyObject* type, const std::string& message) {
    PyErr_SetObject(type, make_str(message).get());
    throw PythonError();
}

Object make_str(Bytes text) {
    return Object(PyUnicode_DecodeUTF8(text.data(), std::ssize(text), "backslashreplace"));
}

Object make_tuple(std::initializer_list<Object> items) {
    Object tuple(PyTuple_New(std::ssize(items)));
    Py_ssize_t index = 0;
    for (const Object& item : items) PyTuple_SetItem(tuple.get(), index++, Py_NewRef(item.get()));
    return tuple;
}

bool bool_in(PyObject* object) {
    const int truth = PyObject_IsTrue(object);
    if (truth < 0) throw PythonError();
    return truth != 0;
}

std::uint64_t count_in(PyObject* object) {
    const std::uint64_t count = PyLong_AsUnsignedLongLong(Object(PyNumber_Index(object)).get());
    if (PyErr_Occurred() != nullptr) throw PythonError();
    return count;
}

Bytes bytes_in(PyObject* object) {
    char* start = nullptr;
    Py_ssize_t size = 0;
    if (PyBytes_AsStringAndSize(object, &start, &size) != 0) throw PythonError();
    return {start, static_cast<std::size_t>(size)};
}

Bytes text_in(PyObject* object) {
    Py_ssize_t size = 0;
    const char* const start = PyUnicode_AsUTF8AndSize(object, &size);
    if (start == nullptr) throw PythonError();
    return {start, static_cast<std::size_t>(size)};
}

std::filesystem::path path_in(PyObject* object) {
    PyObject* encoded = nullptr;
    if (PyUnicode_FSConverter(object, static_cast<void*>(&encoded)) == 0) throw PythonError();
    return bytes_in(Object(encoded).get());
}

}  // namespace larder::python
