// What version.h declares and does not define.
#include <initializer_list>

#include "pg/server.h"

#if PG_MAJORVERSION_NUM >= 16

extern "C" {
#include "nodes/nodeFuncs.h"
}

namespace geofence {
namespace {

// The outer joins that may have made a Var or a PlaceHolderVar null.
Bitmapset*& nulling_marks(Node* value) {
  return IsA(value, Var) ? castNode(Var, value)->varnullingrels
                         : castNode(PlaceHolderVar, value)->phnullingrels;
}

// As setrefs.c finds a column, which is without regard to its marks.
bool is_same_column(Node* a, Node* b) {
  if (IsA(a, Var) && IsA(b, Var)) {
    return castNode(Var, a)->varno == castNode(Var, b)->varno &&
           castNode(Var, a)->varattno == castNode(Var, b)->varattno;
  }
  return IsA(a, PlaceHolderVar) && IsA(b, PlaceHolderVar) &&
         castNode(PlaceHolderVar, a)->phid == castNode(PlaceHolderVar, b)->phid;
}

struct MarkCopy {
  List* columns;
  bool is_to_columns;
};

// NOLINTNEXTLINE(misc-no-recursion): as deep as the expression.
bool copy_marks(Node* node, void* context) {
  if (node == nullptr) return false;
  const auto* copy = static_cast<const MarkCopy*>(context);
  ListCell* cell = nullptr;
  foreach (cell, copy->columns) {
    auto* column = reinterpret_cast<Node*>(lfirst_node(TargetEntry, cell)->expr);
    if (!is_same_column(node, column)) continue;
    nulling_marks(copy->is_to_columns ? column : node) =
        nulling_marks(copy->is_to_columns ? node : column);
    return false;
  }
  return expression_tree_walker(node, copy_marks, context);
}

}  // namespace

// A column has one set of marks in an outer join's conditions and another in its outputs, but
// setrefs.c requires both to equal those of the one entry in custom_scan_tlist. The plan above
// relies on the outputs, so all take theirs. The executor never reads the marks.
void align_nulling_marks(CustomScan* join, const PathTarget* outputs) {
  MarkCopy copy{join->custom_scan_tlist, true};
  copy_marks(reinterpret_cast<Node*>(outputs->exprs), &copy);
  copy.is_to_columns = false;
  for (List** conditions : {&join->custom_exprs, &join->scan.plan.qual}) {
    *conditions = static_cast<List*>(copyObjectImpl(*conditions));
    copy_marks(reinterpret_cast<Node*>(*conditions), &copy);
  }
}

}  // namespace geofence

#endif
