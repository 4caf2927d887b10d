#include "allocations.h"

#include <malloc.h>

#include <algorithm>
#include <cstdlib>
#include <new>

namespace {

uint64_t allocations = 0;
size_t bytes_in_use = 0;
size_t most_bytes_in_use = 0;

void* counted(void* memory) {
  ++allocations;
  bytes_in_use += malloc_usable_size(memory);
  most_bytes_in_use = std::max(most_bytes_in_use, bytes_in_use);
  return memory;
}

}  // namespace

void* operator new(size_t size, const std::nothrow_t&) noexcept {
  return counted(std::malloc(std::max<size_t>(size, 1)));
}

void* operator new(size_t size) {
  void* memory = operator new(size, std::nothrow);
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

void* operator new(size_t size, std::align_val_t alignment) {
  void* memory = nullptr;
  if (posix_memalign(&memory, std::max(static_cast<size_t>(alignment), sizeof memory), size) != 0)
    throw std::bad_alloc();
  return counted(memory);
}

void operator delete(void* memory) noexcept {
  bytes_in_use -= malloc_usable_size(memory);
  std::free(memory);
}

void operator delete(void* memory, size_t) noexcept { operator delete(memory); }
void operator delete(void* memory, const std::nothrow_t&) noexcept { operator delete(memory); }
void operator delete(void* memory, std::align_val_t) noexcept { operator delete(memory); }
void operator delete(void* memory, size_t, std::align_val_t) noexcept { operator delete(memory); }

namespace geofence::test {

AllocationWatch::AllocationWatch() : first_count_(allocations), first_bytes_(bytes_in_use) {
  most_bytes_in_use = bytes_in_use;
}

uint64_t AllocationWatch::count() const { return allocations - first_count_; }
size_t AllocationWatch::peak_bytes() const { return most_bytes_in_use - first_bytes_; }

}  // namespace geofence::test
