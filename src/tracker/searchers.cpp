#include "tracker/searchers.h"

#include "pg/settings.h"

namespace geofence {
namespace {

// What a searcher was made for. An address is only compared, for the relation may be gone.
struct SearcherKey {
  Relation table;
  Relation index;
  Oid id;
  Oid file;
  size_t cache_bytes;

  bool operator==(const SearcherKey&) const = default;
};

struct KeptSearcher {
  SearcherKey key;
  size_t bytes;
  std::unique_ptr<Searcher> searcher;
};

// The newest first.
std::vector<KeptSearcher>* kept_searchers = nullptr;

SearcherKey key_for(Relation table, Relation index) {
  return {table, index, RelationGetRelid(index), index->rd_rel->relfilenode, cache_size_bytes()};
}

}  // namespace

void start_keeping_searchers() { kept_searchers = new std::vector<KeptSearcher>(); }

std::unique_ptr<Searcher> take_searcher(Relation table, Relation index, Snapshot snapshot) {
  if (kept_searchers != nullptr) {
    const auto kept = std::ranges::find(*kept_searchers, key_for(table, index), &KeptSearcher::key);
    if (kept != kept_searchers->end()) {
      std::unique_ptr<Searcher> searcher = std::move(kept->searcher);
      kept_searchers->erase(kept);
      searcher->resume(snapshot);
      return searcher;
    }
  }
  return std::make_unique<Searcher>(table, index, snapshot);
}

void keep_searcher(Relation table, Relation index, std::unique_ptr<Searcher> searcher) {
  if (kept_searchers == nullptr) return;
  const size_t bytes = sizeof(Searcher) + searcher->suspend();
  kept_searchers->insert(kept_searchers->begin(),
                         {key_for(table, index), bytes, std::move(searcher)});
  size_t total = 0;
  kept_searchers->erase(std::ranges::find_if(*kept_searchers,
                                             [&](const KeptSearcher& kept) {
                                               return (total += kept.bytes) > cache_size_bytes();
                                             }),
                        kept_searchers->end());
}

}  // namespace geofence
