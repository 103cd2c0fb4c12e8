// Owning, making and reading Python's objects. All of it needs the GIL.
#pragma once

#include <Python.h>

#include <cstdint>
#include <exception>
#include <filesystem>
#include <initializer_list>
#include <optional>
#include <span>
#include <utility>

#include "format/base/bytes.h"

namespace larder::python {

// Python has an exception set, which is to reach the caller.
struct PythonError : std::exception {};

[[noreturn]] void raise(PyObject* type, const std::string& message);

// One strong reference.
class Object {
public:
    Object() = default;
    // Takes over what a function of Python's has returned, and throws if that is null.
    explicit Object(PyObject* result) : object_(result) {
        if (result == nullptr) throw PythonError();
    }
    static Object borrowed(PyObject* object) { return Object(Py_XNewRef(object)); }

    // As it exits, Python ends its other threads by unwinding them without the GIL.
    ~Object() {
        if (object_ != nullptr && Py_IsInitialized() != 0) Py_DECREF(object_);
    }
    Object(Object&& other) noexcept : object_(other.release()) {}
    Object& operator=(Object&& other) noexcept {
        std::swap(object_, other.object_);
        return *this;
    }

    PyObject* get() const { return object_; }
    PyObject* release() { return std::exchange(object_, nullptr); }
    bool is_none() const { return object_ == Py_None; }
    Object attribute(const char* name) const {
        return Object(PyObject_GetAttrString(object_, name));
    }

private:
    PyObject* object_ = nullptr;
};

inline Object none() { return Object::borrowed(Py_None); }
inline Object make_bool(bool value) { return Object::borrowed(value ? Py_True : Py_False); }
inline Object make_int(std::int64_t value) { return Object(PyLong_FromLongLong(value)); }
inline Object make_count(std::uint64_t value) { return Object(PyLong_FromUnsignedLongLong(value)); }
inline Object make_float(double value) { return Object(PyFloat_FromDouble(value)); }
inline Object make_bytes(Bytes bytes) {
    return Object(PyBytes_FromStringAndSize(bytes.data(), std::ssize(bytes)));
}
// Bytes that are not UTF-8 become escapes.
Object make_str(Bytes text);
Object make_tuple(std::initializer_list<Object> items);

// Each raises TypeError or OverflowError for any other object. A view lasts as long as its object.
bool bool_in(PyObject* object);
std::uint64_t count_in(PyObject* object);
Bytes bytes_in(PyObject* object);
Bytes text_in(PyObject* object);
std::filesystem::path path_in(PyObject* object);

// What a function of this module is called with.
class Arguments {
public:
    Arguments(PyObject* self, PyObject* const* objects, std::size_t count)
        : self_(self), objects_(objects, count) {}

    Object self() const { return Object::borrowed(self_); }
    PyObject* operator[](std::size_t index) const {
        if (index >= objects_.size()) raise(PyExc_TypeError, "an argument is missing");
        return objects_[index];
    }
    std::span<PyObject* const> after(std::size_t index) const {
        return objects_.subspan(std::min(index + 1, objects_.size()));
    }

private:
    PyObject* self_;
    std::span<PyObject* const> objects_;
};

}  // namespace larder::python
