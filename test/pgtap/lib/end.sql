-- Ends a test file.
SELECT * FROM finish();
DROP SCHEMA IF EXISTS test, indexed, plain, fleet CASCADE;
