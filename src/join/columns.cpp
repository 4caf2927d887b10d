#include "join/columns.h"

#include <algorithm>

#include "pg/owned.h"

extern "C" {
#include "access/sysattr.h"
#include "optimizer/optimizer.h"
}

namespace geofence {

Bitmapset* ColumnMap::used_by(void* expression, Bitmapset* others) {
  Bitmapset* offset_numbers = nullptr;
  pull_varattnos(static_cast<Node*>(expression), static_cast<Index>(INDEX_VAR), &offset_numbers);
  for (int member = -1; (member = bms_next_member(offset_numbers, member)) >= 0;) {
    others = bms_add_member(others, member + FirstLowInvalidHeapAttributeNumber - 1);
  }
  return others;
}

void ColumnMap::prepare(TupleDesc child, int first, std::span<const int> sources) {
  columns_ = allocate<Column>(sources.size());
  count_ = 0;
  needed_ = 0;
  for (size_t target = 0; target < sources.size(); ++target) {
    const int source = sources[target] - first;
    if (source < 0 || source >= child->natts) continue;
    const FormData_pg_attribute* attribute = TupleDescAttr(child, source);
    columns_[count_++] = {source, static_cast<int>(target), attribute->attlen, attribute->attbyval};
    needed_ = std::max(needed_, source + 1);
  }
}

void ColumnMap::prepare(TupleDesc child, int first, const Bitmapset* wanted) {
  const int count = first + child->natts;
  int* sources = allocate<int>(count);
  for (int i = 0; i < count; ++i) sources[i] = bms_is_member(i, wanted) ? i : -1;
  prepare(child, first, std::span(sources, count));
}

}  // namespace geofence
