#pragma once

#include <pthread.h>

#include <atomic>
#include <utility>

namespace larder::persistence {

// One T for each thread that asks for it. Unlike a thread_local T, it is safe to use from any
// destructor or exit handler: it goes only after those, and exit() leaves it alone.
template <typename T>
class PerThread {
public:
    static T* find() { return object; }

    static T& get() {
        static const Key key;
        if (object != nullptr) return *object;
        object = new T();
        if (has_key) ::pthread_setspecific(key_id, object);
        return *object;
    }

private:
    // It is deleted as the library is unloaded, since its destructor goes with that.
    struct Key {
        Key() {
            const auto destroy = [](void* /*own*/) { delete std::exchange(object, nullptr); };
            has_key = ::pthread_key_create(&key_id, destroy) == 0;
        }
        ~Key() {
            if (has_key.exchange(false)) ::pthread_key_delete(key_id);
        }
        Key(const Key&) = delete;
        Key& operator=(const Key&) = delete;
    };

    static inline pthread_key_t key_id{};
    static inline std::atomic<bool> has_key = false;
    static inline thread_local T* object = nullptr;
};

}  // namespace larder::persistence
