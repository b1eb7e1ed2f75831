-- First, so that a replica of the earlier release that is about to write waits, and then stops.
UPDATE rolegate_counter SET format = 3;

-- Of a write that needed an approval: its digest, by which ListApprovals finds its effect.
ALTER TABLE rolegate_audit ADD COLUMN digest TEXT NOT NULL DEFAULT '';
CREATE INDEX rolegate_audit_digest ON rolegate_audit (product, tenant, digest, sequence) WHERE digest <> '';
