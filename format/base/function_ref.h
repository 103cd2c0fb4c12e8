#pragma once

#include <memory>
#include <type_traits>
#include <utility>

namespace larder {

template <typename Signature>
class FunctionRef;

// A borrowed callable, for parameters: unlike std::function, it never allocates.
template <typename Result, typename... Parameters>
class FunctionRef<Result(Parameters...)> {
public:
    template <typename Callable>
    FunctionRef(const Callable& callable)  // NOLINT(google-explicit-constructor)
        : callable_(std::addressof(callable)),
          invoke_([](const void* erased, Parameters... parameters) -> Result {
              return (*static_cast<const Callable*>(erased))(
                  std::forward<Parameters>(parameters)...);
          }) {}

    Result operator()(Parameters... parameters) const {
        return invoke_(callable_, std::forward<Parameters>(parameters)...);
    }

private:
    const void* callable_;
    Result (*invoke_)(const void*, Parameters...);
};

}  // namespace larder
