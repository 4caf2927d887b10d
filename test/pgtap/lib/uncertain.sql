-- Starts a test of uncertain positions.
\ir begin.sql
\ir shapes.sql
\ir ../../uncertainty.sql

CREATE FUNCTION is_near(got float8, wanted float8, tolerance float8, item text) RETURNS text LANGUAGE sql
RETURN cmp_ok(abs(got - wanted), '<=', tolerance, item);
