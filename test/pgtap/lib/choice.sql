-- Two tests: the plan matches the pattern, and the query's one value is the same without zones_index.
CREATE FUNCTION chooses(item text, pattern text, query text) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    got text;
    wanted text;
BEGIN
    RETURN NEXT matches(plan_of(query), pattern, item || ': plan');
    EXECUTE query INTO got;
    BEGIN
        DROP INDEX zones_index;
        EXECUTE query INTO wanted;
        RAISE transaction_rollback;
    EXCEPTION WHEN transaction_rollback THEN
        RETURN NEXT is(got, coalesce(wanted, 'some rows'), item || ': the rows of GiST alone');
    END;
END
$$;
