#include "tracker/entries.h"

#include "pg/workspace.h"

extern "C" {
#include "utils/array.h"
}

namespace geofence {
namespace {

constexpr int kObjectName = column_of(TableId::kNames, "object");
constexpr int64_t kPerRow = 64;  // The view _placed has it too.

struct EntryRow {
  ItemPointerData tid{};
  std::array<int64_t, kPerRow> packs{};
};

EntryRow read_row(Table& table, int64_t id) {
  const auto found = table.find(column_of(TableId::kEntries, "id"), Int64GetDatum(id));
  if (!found) return {};
  constexpr size_t kHeader = ARR_OVERHEAD_NONULLS(1) - VARHDRSZ;
  const ByteSpan array = found->bytes(column_of(TableId::kEntries, "packs"));
  if (array.size() != kHeader + sizeof(EntryRow::packs))
    throw DamagedTracker("a row of _entries has the wrong length");
  return {found->tid(), load<decltype(EntryRow::packs)>(array.data() + kHeader)};
}

void write_row(Table& table, int64_t id, const EntryRow& row) {
  if (row.packs == EntryRow().packs) return table.remove(row.tid);
  const auto fill = [&](Values& values) {
    auto datums = std::bit_cast<std::array<Datum, kPerRow>>(row.packs);
    values.add_integer(id);
    values.add(PointerGetDatum(
        construct_array(datums.data(), kPerRow, INT8OID, sizeof(int64_t), true, TYPALIGN_DOUBLE)));
  };
  ItemPointerIsValid(&row.tid) ? table.update(row.tid, fill) : table.insert(fill);
}

void save_names(Tracker& tracker, std::span<const EntryChange> changes) {
  std::vector<const EntryChange*> added;
  for (const EntryChange& change : changes) {
    if (change.old_pack == 0) added.push_back(&change);
    if (change.new_pack != 0) continue;
    Table& names = tracker.table(TableId::kNames);
    const std::optional<Columns> row = names.find_text(kObjectName, change.name);
    if (!row) throw DamagedTracker("an object is not in _names");
    names.remove(row->tid());
    --tracker.state().objects;
  }
  if (added.empty()) return;
  // So that each page of the index is visited once.
  CancellableWorkspace workspace;
  cancellable_sort(added, workspace,
                   [](const EntryChange* a, const EntryChange* b) { return a->name < b->name; });
  tracker.table(TableId::kNames).append(added.size(), [&](size_t i, Values& values) {
    values.add_text(added[i]->name);
    values.add_integer(added[i]->number);
  });
  tracker.state().objects += std::ssize(added);
}

}  // namespace

void throw_wrong_entry() {
  throw DamagedTracker("an object is not in the pack that its entry names");
}

int64_t stored_pack_of(Tracker& tracker, std::string_view name) {
  const std::optional<Columns> row = tracker.table(TableId::kNames).find_text(kObjectName, name);
  if (!row) return 0;
  const int64_t number = std::max<int64_t>(row->bigint(column_of(TableId::kNames, "number")), 0);
  const int64_t pack =
      read_row(tracker.table(TableId::kEntries), number / kPerRow).packs[number % kPerRow];
  if (pack == 0) throw DamagedTracker("an object has no entry");
  return pack;
}

void save_entries(Tracker& tracker, std::span<EntryChange> changes) {
  CancellableWorkspace workspace;
  cancellable_sort(changes, workspace,
                   [](const EntryChange& a, const EntryChange& b) { return a.number < b.number; });
  for (auto change = changes.begin(); change != changes.end();) {
    Table& table = tracker.table(TableId::kEntries);
    const int64_t id = change->number / kPerRow;
    EntryRow row = read_row(table, id);
    for (; change != changes.end() && change->number / kPerRow == id; ++change) {
      if (change->number <= 0 || std::exchange(row.packs[change->number % kPerRow],
                                               change->new_pack) != change->old_pack) {
        throw_wrong_entry();
      }
    }
    write_row(table, id, row);
  }
  save_names(tracker, changes);
  tracker.state().bucket_updates += std::ssize(changes);
}

}  // namespace geofence
