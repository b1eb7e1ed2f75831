-- SQLite keeps a table in the order of its key only if that is spelt INTEGER. A BIGINT needs an index, which is one more page
-- for every write.
CREATE TABLE rolegate_changes_by_revision (
    revision INTEGER PRIMARY KEY,
    nonce TEXT NOT NULL,
    product TEXT NOT NULL,
    tenant TEXT NOT NULL,
    changes TEXT NOT NULL
);
INSERT INTO rolegate_changes_by_revision SELECT revision, nonce, product, tenant, changes FROM rolegate_changes;
DROP TABLE rolegate_changes;
ALTER TABLE rolegate_changes_by_revision RENAME TO rolegate_changes;
