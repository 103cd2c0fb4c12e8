// Makes operator new fail on request. It is replaced in this program alone.
#pragma once

#include <cstddef>

namespace larder::test {

// While it lives, this thread's allocations fail once `allowed` of them have been made.
class Shortage {
public:
    enum class Length { one_allocation, lasting };

    Shortage(size_t allowed, Length length);
    ~Shortage();
    Shortage(const Shortage&) = delete;
    Shortage& operator=(const Shortage&) = delete;

    bool has_struck() const { return asked_ > allowed_; }
    bool allows_another() {
        ++asked_;
        return asked_ <= allowed_ || (length_ == Length::one_allocation && asked_ > allowed_ + 1);
    }

private:
    size_t allowed_;
    Length length_;
    size_t asked_ = 0;
};

}  // namespace larder::test
