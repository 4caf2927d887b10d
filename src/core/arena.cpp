#include "core/arena.h"

#include <sys/mman.h>

namespace geofence {
namespace {

class HugePages : public std::pmr::memory_resource {
  static constexpr size_t kHugePage = size_t{2} << 20;

  static std::align_val_t alignment_for(size_t bytes, size_t alignment) {
    return std::align_val_t{bytes >= kHugePage ? kHugePage : alignment};
  }

  void* do_allocate(size_t bytes, size_t alignment) override {
    void* memory = ::operator new(bytes, alignment_for(bytes, alignment));
#ifdef MADV_HUGEPAGE
    if (bytes >= kHugePage) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
    return memory;
  }

  void do_deallocate(void* memory, size_t bytes, size_t alignment) override {
    ::operator delete(memory, alignment_for(bytes, alignment));
  }

  bool do_is_equal(const memory_resource& other) const noexcept override { return this == &other; }
};

}  // namespace

std::pmr::memory_resource* huge_pages() {
  static auto* const resource = new HugePages();
  return resource;
}

}  // namespace geofence
