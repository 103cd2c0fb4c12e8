#pragma once

#include <sys/types.h>

#include <functional>
#include <initializer_list>

namespace larder::test {

// Runs `work` in a forked child, and returns its exit status: 0, or 1 if an expectation failed or
// it threw, or 128 and the signal that ended it. The child is given a minute.
int in_child(const std::function<void()>& work);

// The same, beside the caller. The child is killed if this object ends first.
class Child {
public:
    explicit Child(const std::function<void()>& work);
    ~Child();
    Child(const Child&) = delete;
    Child& operator=(const Child&) = delete;

    int wait();
    // Returns once it has stopped, by a signal of its own.
    void wait_until_stopped() const;
    void signal(int number) const;

private:
    pid_t pid_;
};

// From now on, the kernel answers those system calls of this process with that error.
void refuse_system_calls(std::initializer_list<long> numbers, int error_number);

}  // namespace larder::test
