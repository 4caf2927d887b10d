// The searchers that a process keeps between rounds, for the pages that they have read. All
// together hold about geofence.cache_size at most. Everything here throws.
#pragma once

#include "index/searcher.h"

namespace geofence {

// Until this is called, none is kept. It is for the worker, whose transactions make no index.
void start_keeping_searchers();

// One that was kept for the index, or else a new one.
std::unique_ptr<Searcher> take_searcher(Relation table, Relation index, Snapshot snapshot);

// While both relations are still open.
void keep_searcher(Relation table, Relation index, std::unique_ptr<Searcher> searcher);

}  // namespace geofence
