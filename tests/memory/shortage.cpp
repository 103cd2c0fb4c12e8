#include "tests/memory/shortage.h"

#include <algorithm>
#include <cstdlib>
#include <new>

namespace larder::test {
namespace {

thread_local Shortage* shortage = nullptr;

void* allocate(size_t size, size_t alignment = alignof(std::max_align_t)) noexcept {
    void* block = nullptr;
    if (shortage != nullptr && !shortage->allows_another()) return nullptr;
    return ::posix_memalign(&block, std::max(alignment, sizeof block), size) == 0 ? block : nullptr;
}

void* or_throw(void* block) { return block != nullptr ? block : throw std::bad_alloc(); }

}  // namespace

Shortage::Shortage(size_t allowed, Length length) : allowed_(allowed), length_(length) {
    shortage = this;
}

Shortage::~Shortage() { shortage = nullptr; }

}  // namespace larder::test

using larder::test::allocate;
using larder::test::or_throw;

// A sanitizer has its own of each of these, so none can be left to call another.
void* operator new(size_t size) { return or_throw(allocate(size)); }
void* operator new[](size_t size) { return or_throw(allocate(size)); }
void* operator new(size_t size, const std::nothrow_t& /*tag*/) noexcept { return allocate(size); }
void* operator new(size_t size, std::align_val_t alignment) {
    return or_throw(allocate(size, static_cast<size_t>(alignment)));
}

void operator delete(void* block) noexcept { std::free(block); }
void operator delete(void* block, size_t /*size*/) noexcept { std::free(block); }
void operator delete[](void* block) noexcept { std::free(block); }
void operator delete[](void* block, size_t /*size*/) noexcept { std::free(block); }
void operator delete(void* block, std::align_val_t /*alignment*/) noexcept { std::free(block); }
void operator delete(void* block, size_t /*size*/, std::align_val_t /*alignment*/) noexcept {
    std::free(block);
}
