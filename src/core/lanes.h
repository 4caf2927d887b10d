// Short vectors that every 64-bit processor has, in the compiler's portable notation.
#pragma once

#include <bit>
#include <cstdint>

namespace geofence {

using Doubles = double __attribute__((vector_size(16)));
using Masks = int64_t __attribute__((vector_size(16)));  // What comparing Doubles gives.
using Ints = int32_t __attribute__((vector_size(8)));

inline bool any(Masks masks) {
#ifdef __SSE2__
  return __builtin_ia32_movmskpd(std::bit_cast<Doubles>(masks)) != 0;
#else
  return (masks[0] | masks[1]) != 0;
#endif
}

// As the processor has them: `b` if `a` is not a number.
inline Doubles lesser(Doubles a, Doubles b) {
#ifdef __SSE2__
  return __builtin_ia32_minpd(a, b);
#else
  return a < b ? a : b;
#endif
}

inline Doubles greater(Doubles a, Doubles b) {
#ifdef __SSE2__
  return __builtin_ia32_maxpd(a, b);
#else
  return a > b ? a : b;
#endif
}

inline Doubles absolute(Doubles values) {
  return std::bit_cast<Doubles>(std::bit_cast<Masks>(values) & INT64_MAX);
}

// Hides where a value came from, so that the compiler does not turn arithmetic on it into a branch.
template <typename T>
T opaque(T value) {
  asm("" : "+r"(value));
  return value;
}

}  // namespace geofence
