#include "tracker/cache.h"

#include <map>

extern "C" {
#include "utils/syscache.h"
}

namespace geofence {

TrackerCache& cache_of(Oid schema) {
  static auto& caches = *new std::map<Oid, TrackerCache>();
  if (!caches.contains(schema)) {
    std::erase_if(caches, [](const auto& entry) {
      return !call_pg(
          [&] { return SearchSysCacheExists1(NAMESPACEOID, ObjectIdGetDatum(entry.first)); });
    });
  }
  return caches[schema];
}

}  // namespace geofence
