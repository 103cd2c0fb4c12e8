// Commands from Python's objects, and replies and errors to them.
#pragma once

#include <boost/container/small_vector.hpp>
#include <vector>

#include "bindings/python/native/objects.h"
#include "larder/error.h"
#include "larder/reply.h"

namespace larder::python {

// Strings, bytes and numbers as bytes that cannot change, and so can be used without the GIL. The
// objects must outlive it.
class WordsOf {
public:
    explicit WordsOf(std::span<PyObject* const> objects);

    Words words() const { return {words_.data(), words_.size()}; }

private:
    Bytes convert(PyObject* object);
    Bytes keep(Object made);

    boost::container::small_vector<Bytes, 8> words_;
    std::vector<Object> made_;
};

Object make_reply(Reply reply);
// An instance of larder.Error.
Object make_error(const Error& error);

}  // namespace larder::python
