-- Format 1. Never edit this file: a change of format is a new file, format_2.sql, that migrates from it.
CREATE SCHEMA store;
CREATE TABLE store.format (version INTEGER NOT NULL, last_run INTEGER NOT NULL);
INSERT INTO store.format VALUES (0, 0);

CREATE TABLE store.runs (
    run INTEGER, command VARCHAR, started VARCHAR, finished VARCHAR, status VARCHAR, message VARCHAR,
    "user" VARCHAR, "trigger" VARCHAR, prefect_run VARCHAR, project_name VARCHAR, project_file VARCHAR,
    versions MAP(VARCHAR, VARCHAR)
);

-- A stage's work, under its cache key and the run that did it. The recipe is the JSON that the key hashes.
CREATE TABLE store.results (
    "key" VARCHAR, computed_in INTEGER, recipe VARCHAR, outputs MAP(VARCHAR, VARCHAR), warnings VARCHAR[], seconds DOUBLE
);

-- What a run did at each stage. Inputs and outputs map a table's name to its hash.
CREATE TABLE store.steps (
    run INTEGER, "position" INTEGER, stage VARCHAR, wave VARCHAR, "indicator" VARCHAR, name VARCHAR, part VARCHAR,
    "action" VARCHAR, reason VARCHAR, "key" VARCHAR, computed_in INTEGER,
    inputs MAP(VARCHAR, VARCHAR), files MAP(VARCHAR, VARCHAR)
);

-- The files that a run left in an output folder, by their SHA-256.
CREATE TABLE store.publications (run INTEGER, folder VARCHAR, "key" VARCHAR, files MAP(VARCHAR, VARCHAR));

-- The fingerprint of some columns of a table, so that a run with nothing to do reads no table.
CREATE TABLE store.cuts (hash VARCHAR, "columns" VARCHAR, fingerprint VARCHAR);

-- Each distinct table once. Its rows are those of `relation` whose _table is `id`, in the order of _row.
CREATE TABLE store.tables (id INTEGER, hash VARCHAR, kind VARCHAR, relation VARCHAR, "columns" VARCHAR[], "rows" BIGINT);

CREATE TABLE store.variances (
    _table INTEGER, _row BIGINT, area VARCHAR, n DOUBLE, estimate DOUBLE, variance DOUBLE, variance_method VARCHAR,
    deff DOUBLE, n_effective DOUBLE, df DOUBLE, passed_over VARCHAR, weight_sum DOUBLE, model_estimate DOUBLE,
    model_variance DOUBLE, model_n DOUBLE, model_binomial_n DOUBLE, model_unit_variance DOUBLE, model_df DOUBLE,
    model_gvf_variance DOUBLE, model_missed DOUBLE
);
CREATE TABLE store.estimates (
    _table INTEGER, _row BIGINT, area VARCHAR, estimate DOUBLE, mse DOUBLE, cv_percent DOUBLE, "lower" DOUBLE,
    "upper" DOUBLE, g1 DOUBLE, g2 DOUBLE, g3 DOUBLE, g4 DOUBLE, synthetic DOUBLE, effect DOUBLE, sampled BOOLEAN, se DOUBLE
);
CREATE TABLE store.parameters (_table INTEGER, _row BIGINT, "group" VARCHAR, parameter VARCHAR, "value" DOUBLE, se DOUBLE);
CREATE TABLE store.diagnostics (_table INTEGER, _row BIGINT, "group" VARCHAR, diagnostic VARCHAR, "value" DOUBLE, p_value DOUBLE);
CREATE TABLE store.release (
    _table INTEGER, _row BIGINT, area VARCHAR, name VARCHAR, estimate DOUBLE, se DOUBLE, cv_percent DOUBLE,
    "lower" DOUBLE, "upper" DOUBLE, quality VARCHAR
);

CREATE VIEW store.produced AS
SELECT s.run, s.wave, s."indicator", s.name AS model, t.id
FROM (SELECT s.*, unnest(map_values(r.outputs)) AS hash FROM store.steps s JOIN store.results r USING ("key", computed_in)) s
JOIN store.tables t USING (hash);

CREATE VIEW runs AS
SELECT run, command, CAST(started AS TIMESTAMP) AS started, CAST(finished AS TIMESTAMP) AS finished, status, message,
    "user", "trigger", prefect_run, project_file, versions
FROM store.runs;

CREATE VIEW inputs AS
SELECT DISTINCT run, wave, unnest(map_keys(files)) AS path, unnest(map_values(files)) AS sha256 FROM store.steps;

CREATE VIEW lineage AS
SELECT s.run, s.stage, s.wave, s."indicator", s.name, s.part, s."action", s.reason, "key", computed_in,
    s.inputs, r.outputs, r.recipe, r.warnings, r.seconds
FROM store.steps s LEFT JOIN store.results r USING ("key", computed_in);

CREATE VIEW direct AS
SELECT p.run, p.wave, p."indicator", area, n, estimate, variance, variance_method, model_variance, deff, n_effective, df, passed_over
FROM store.produced p JOIN store.variances ON _table = p.id;

CREATE VIEW estimates AS
SELECT p.run, p.wave, p."indicator", p.model, t.* EXCLUDE (_table, _row) FROM store.produced p JOIN store.estimates t ON _table = p.id;

CREATE VIEW parameters AS
SELECT p.run, p.wave, p."indicator", p.model, t.* EXCLUDE (_table, _row) FROM store.produced p JOIN store.parameters t ON _table = p.id;

CREATE VIEW diagnostics AS
SELECT p.run, p.wave, p."indicator", p.model, t.* EXCLUDE (_table, _row) FROM store.produced p JOIN store.diagnostics t ON _table = p.id;

CREATE VIEW "release" AS
SELECT p.run, p.wave, p."indicator", t.* EXCLUDE (_table, _row) FROM store.produced p JOIN store.release t ON _table = p.id;
