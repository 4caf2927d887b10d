-- What the earlier commit stores: indexes in every state, and trackers in the middle of their work.
-- It may use only what the oldest release has.
\ir ../fixture.sql
\ir ../tracking.sql
\ir ../rules.sql
SELECT setseed(0.5);
\ir store_indexes.sql
\ir store_trackers.sql
