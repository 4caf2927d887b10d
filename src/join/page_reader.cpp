#include "join/page_reader.h"

#include "core/serialized.h"
#include "pg/owned.h"

extern "C" {
#include "access/heapam.h"
#include "executor/instrument.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
}

namespace geofence {

void PageReader::prepare(PlanState* child, int probe_column, const ColumnMap& kept) {
  if (!IsA(child, SeqScanState) || child->qual != nullptr || child->ps_ProjInfo != nullptr ||
      probe_column < 0 || child->state->es_epq_active != nullptr) {
    return;
  }
  Relation table = castNode(SeqScanState, child)->ss.ss_currentRelation;
  if (table->rd_tableam != GetHeapamTableAmRoutine()) return;

  auto* fields = allocate<Field>(probe_column);
  uintptr_t offset = 0;
  for (int column = 0; column < probe_column; ++column) {
    const FormData_pg_attribute* attribute = TupleDescAttr(RelationGetDescr(table), column);
    if (attribute->attlen < 0) return;
    offset = att_align_nominal(offset, attribute->attalign);
    fields[column] = {static_cast<uint32_t>(offset),
                      attribute->attbyval ? attribute->attlen : int16{0}};
    offset += attribute->attlen;
  }
  fields_ = {allocate<Field>(kept.size()), kept.size()};
  for (size_t i = 0; i < kept.size(); ++i) {
    if (kept.source_of(i) >= probe_column || fields[kept.source_of(i)].length == 0) return;
    fields_[i] = fields[kept.source_of(i)];
  }
  probe_column_ = probe_column;
  probe_offset_ = static_cast<uint32_t>(offset);
  scan_ = castNode(SeqScanState, child);
}

uint32_t PageReader::read(Destination to) const {
  auto* heap = reinterpret_cast<HeapScanDesc>(scan_->ss.ss_currentScanDesc);
  if ((heap->rs_base.rs_flags & SO_ALLOW_PAGEMODE) == 0) return 0;
  // The scan's pin keeps the visible tuples in place.
  Page page = BufferGetPage(heap->rs_cbuf);
  const OffsetNumber* items = &heap->rs_vistuples[heap->rs_cindex + 1];
  const uint32_t limit = std::min<uint32_t>(to.room, heap->rs_ntuples - heap->rs_cindex - 1);
  const auto tuple_at = [&](uint32_t i) {
    return reinterpret_cast<HeapTupleHeader>(page + ItemIdGetOffset(PageGetItemId(page, items[i])));
  };
  for (uint32_t i = 0; i < limit; ++i) __builtin_prefetch(tuple_at(i), 0, 0);

  const int probe_column = probe_column_;
  const uint32_t probe_offset = probe_offset_;
  const std::span<const Field> fields = fields_;
  uint32_t count = 0;
  for (; count < limit; ++count) {
    const HeapTupleHeaderData* tuple = tuple_at(count);
    if ((tuple->t_infomask & HEAP_HASNULL) != 0 || HeapTupleHeaderGetNatts(tuple) <= probe_column)
      break;
    const char* data = reinterpret_cast<const char*>(tuple) + tuple->t_hoff;
    // A value with a short header is not aligned. Padding before any other is zero.
    const char* probe = data + probe_offset;
    if (!VARATT_IS_SHORT(probe) || VARATT_IS_EXTERNAL(probe)) break;
    const ByteSpan bytes(reinterpret_cast<const std::byte*>(probe + VARHDRSZ_SHORT),
                         VARSIZE_SHORT(probe) - VARHDRSZ_SHORT);
    if (!SerializedGeometry::read_plain_point(bytes, to.points[count], to.srids[count]) ||
        !to.points[count].is_finite())
      break;
    for (const Field& field : fields)
      *to.values++ = {fetch_att(data + field.offset, true, field.length), false};
  }

  heap->rs_cindex += static_cast<int>(count);
  Relation table = heap->rs_base.rs_rd;
  if (pgstat_should_count_relation(table)) table->pgstat_info->t_counts.t_tuples_returned += count;
  if (scan_->ss.ps.instrument != nullptr) InstrUpdateTupleCount(scan_->ss.ps.instrument, count);
  return count;
}

}  // namespace geofence
