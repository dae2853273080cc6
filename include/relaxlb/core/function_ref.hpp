#pragma once

#include <type_traits>

namespace relaxlb::detail {

template <class Signature>
class FunctionRef;

/// A callable that is only borrowed for a call. A std::function would instantiate some twenty
/// templates for each lambda, which adds seconds to every user's build.
template <class Result, class... Arguments>
class FunctionRef<Result(Arguments...)> {
 public:
  template <class Callable>
    requires(!std::is_same_v<Callable, FunctionRef>)
  [[gnu::always_inline]] FunctionRef(const Callable& callable)
      : callable_(&callable), call_(call<Callable>) {}

  Result operator()(Arguments... arguments) const { return call_(callable_, arguments...); }

 private:
  template <class Callable>
  static Result call(const void* erased, Arguments... arguments) {
    return (*static_cast<const Callable*>(erased))(arguments...);
  }

  const void* callable_;
  Result (*call_)(const void*, Arguments...);
};

}  // namespace relaxlb::detail
