#include "join/nodes.h"
#include "join/planner.h"

extern "C" {
#include "optimizer/paths.h"
#include "optimizer/planner.h"
}

namespace geofence {
namespace {

set_rel_pathlist_hook_type previous_rel_hook = nullptr;
set_join_pathlist_hook_type previous_join_hook = nullptr;
create_upper_paths_hook_type previous_upper_hook = nullptr;

// Ours come first, so that an extension that wraps or replaces the paths sees them all.
void on_rel_paths(PlannerInfo* root, RelOptInfo* rel, Index number, RangeTblEntry* entry) {
  if (rel->indexlist != NIL && !entry->inh && !IS_DUMMY_REL(rel)) {
    reprice_rival_paths(root, rel);
    add_index_paths(root, rel);
  }
  if (previous_rel_hook != nullptr) previous_rel_hook(root, rel, number, entry);
}

void on_join_paths(PlannerInfo* root, RelOptInfo* joined, RelOptInfo* outer, RelOptInfo* inner,
                   JoinType type, JoinPathExtraData* extra) {
  add_join_paths(root, joined, outer, inner, type, extra->restrictlist);
  if (previous_join_hook != nullptr) previous_join_hook(root, joined, outer, inner, type, extra);
}

void on_upper_paths(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* input,
                    RelOptInfo* output, void* extra) {
  if (stage == UPPERREL_GROUP_AGG && input->reloptkind == RELOPT_JOINREL) {
    add_aggregate_paths(root, input, output, static_cast<GroupPathExtraData*>(extra)->havingQual);
  }
  if (previous_upper_hook != nullptr) previous_upper_hook(root, stage, input, output, extra);
}

}  // namespace

void install_planner_hooks() {
  RegisterCustomScanMethods(&kJoinScanMethods);
  RegisterCustomScanMethods(&kFetchScanMethods);
  previous_rel_hook = set_rel_pathlist_hook;
  set_rel_pathlist_hook = on_rel_paths;
  previous_join_hook = set_join_pathlist_hook;
  set_join_pathlist_hook = on_join_paths;
  previous_upper_hook = create_upper_paths_hook;
  create_upper_paths_hook = on_upper_paths;
}

}  // namespace geofence
