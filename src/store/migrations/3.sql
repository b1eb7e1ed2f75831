-- First, so that a replica of the earlier release that is about to write waits, and then stops.
UPDATE rolegate_counter SET format = 3;

-- Of a write that needed an approval: its digest, by which ListApprovals finds its effect.
ALTER TABLE rolegate_audit ADD COLUMN digest TEXT NOT NULL DEFAULT '';
CREATE INDEX rolegate_audit_digest ON rolegate_audit (product, tenant, digest, sequence) WHERE digest <> '';

-- A receipt belongs to one life of its tenant. Format 2 did not say to which, so those that may be of an earlier one are void.
UPDATE rolegate_requests SET receipt = '' WHERE tenant = '*' OR (product, tenant) IN (
    SELECT product, tenant FROM rolegate_audit WHERE event LIKE '%"kind":"DeleteTenant"%' AND event NOT LIKE '%"refused_by":%'
);

-- A replica that is planning a costly write to this tenant asks the others to wait until then, in microseconds since 1970.
ALTER TABLE rolegate_audit_heads ADD COLUMN reserved_until BIGINT NOT NULL DEFAULT 0;

-- The last event that vouches for redactions. An erasure stores what it has redacted only if this is still as it read it.
ALTER TABLE rolegate_audit_heads ADD COLUMN last_redaction BIGINT NOT NULL DEFAULT 0;

-- Of a refused write of a directory or a link: which one. ListDirectories finds its latest refusals by this.
ALTER TABLE rolegate_audit ADD COLUMN refused_source TEXT NOT NULL DEFAULT '';
CREATE INDEX rolegate_audit_refused_source ON rolegate_audit (product, tenant, refused_source, sequence) WHERE refused_source <> '';

-- The users and groups of directories, as their identity providers sent them. src/store/directories/mod.rs explains each column.
-- Restoring a dump of an earlier format over this one leaves these tables behind, with rows of another history.
DROP TABLE IF EXISTS rolegate_directory_entries;
CREATE TABLE rolegate_directory_entries (
    product TEXT NOT NULL,
    tenant TEXT NOT NULL,
    directory TEXT NOT NULL,
    kind TEXT NOT NULL,
    id TEXT NOT NULL,
    name TEXT NOT NULL,
    external_id TEXT NOT NULL,
    member TEXT NOT NULL,
    is_active BIGINT NOT NULL,
    document TEXT NOT NULL,
    PRIMARY KEY (product, tenant, directory, kind, id)
);
CREATE INDEX rolegate_directory_entries_name ON rolegate_directory_entries (name, tenant);
CREATE INDEX rolegate_directory_entries_external_id ON rolegate_directory_entries (external_id, tenant);
CREATE INDEX rolegate_directory_entries_member ON rolegate_directory_entries (member, tenant);

DROP TABLE IF EXISTS rolegate_directory_memberships;
CREATE TABLE rolegate_directory_memberships (
    product TEXT NOT NULL,
    tenant TEXT NOT NULL,
    directory TEXT NOT NULL,
    group_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    PRIMARY KEY (product, tenant, directory, group_id, user_id)
);
CREATE INDEX rolegate_directory_memberships_user ON rolegate_directory_memberships (user_id, group_id);

-- The console's sessions and sign-in links, which the replicas of a PostgreSQL store share. `hash` is that of a secret.
DROP TABLE IF EXISTS rolegate_sessions;
CREATE TABLE rolegate_sessions (
    hash TEXT NOT NULL PRIMARY KEY,
    holder TEXT NOT NULL,
    ends BIGINT NOT NULL,
    session TEXT NOT NULL
);
CREATE INDEX rolegate_sessions_holder ON rolegate_sessions (holder, ends);
