-- First, so that a replica of the earlier release that is about to write waits, and then stops.
UPDATE rolegate_counter SET format = 2;

-- Events after `opened` that belong to another tenant, which had the id before this one was restored.
CREATE TABLE rolegate_audit_hidden (
    product TEXT NOT NULL,
    tenant TEXT NOT NULL,
    first_sequence BIGINT NOT NULL,
    last_sequence BIGINT NOT NULL,
    PRIMARY KEY (product, tenant, first_sequence)
);
