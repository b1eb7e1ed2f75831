-- One row. Each write locks it first, so writes commit in the order of their revisions.
CREATE TABLE rolegate_counter (format BIGINT NOT NULL, revision BIGINT NOT NULL);
INSERT INTO rolegate_counter VALUES (1, 0);

CREATE TABLE rolegate_records (
    product TEXT NOT NULL,
    tenant TEXT NOT NULL,
    kind TEXT NOT NULL,
    id TEXT NOT NULL,
    record TEXT NOT NULL,
    PRIMARY KEY (product, tenant, kind, id)
);

-- What other replicas follow. The nonce tells a revision from its namesake after a restore.
CREATE TABLE rolegate_changes (
    revision BIGINT PRIMARY KEY,
    nonce TEXT NOT NULL,
    product TEXT NOT NULL,
    tenant TEXT NOT NULL,
    changes TEXT NOT NULL
);
INSERT INTO rolegate_changes VALUES (0, '', '', '', '[]');

CREATE TABLE rolegate_audit (
    product TEXT NOT NULL,
    tenant TEXT NOT NULL,
    sequence BIGINT NOT NULL,
    event TEXT NOT NULL,
    hash TEXT NOT NULL,
    PRIMARY KEY (product, tenant, sequence)
);

-- The end of each chain. Events before `opened` are those of an earlier tenant with the same id.
CREATE TABLE rolegate_audit_heads (
    product TEXT NOT NULL,
    tenant TEXT NOT NULL,
    sequence BIGINT NOT NULL,
    hash TEXT NOT NULL,
    opened BIGINT NOT NULL,
    PRIMARY KEY (product, tenant)
);

CREATE TABLE rolegate_requests (
    product TEXT NOT NULL,
    tenant TEXT NOT NULL,
    request_id TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    receipt TEXT NOT NULL,
    at BIGINT NOT NULL,
    PRIMARY KEY (product, tenant, request_id)
);
CREATE INDEX rolegate_requests_at ON rolegate_requests (at);

CREATE TABLE rolegate_key_uses (
    product TEXT NOT NULL,
    tenant TEXT NOT NULL,
    id TEXT NOT NULL,
    at BIGINT NOT NULL,
    PRIMARY KEY (product, tenant, id)
);
