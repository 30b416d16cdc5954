CREATE TABLE store.changes (
    _table INTEGER, _row BIGINT, area VARCHAR, previous_wave VARCHAR, "change" DOUBLE, se DOUBLE, "lower" DOUBLE, "upper" DOUBLE
);

CREATE VIEW changes AS
SELECT p.run, p.wave, p."indicator", p.model, t.* EXCLUDE (_table, _row) FROM store.produced p JOIN store.changes t ON _table = p.id;
