// Fuzzes everything that reads a segment's pages.
#include "../unit/exercise.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  geofence::test::exercise_segment(std::as_bytes(std::span(data, size)));
  return 0;
}
