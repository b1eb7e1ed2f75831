groups:
  - name: rolegate
    rules:
      # These two expect the job `rolegate` for servers, and `rolegate-sidecar` for followers, as the chart's monitor has.
      - alert: RolegateDown
        expr: up{job=~"rolegate(-sidecar)?"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is down, or cannot be scraped"
      - alert: RolegateHasNoServer
        expr: absent(up{job="rolegate"}) or sum by (namespace) (up{job="rolegate"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No rolegate server is up
          description: Nothing can be revoked, and followers deny every check once --max-staleness has passed.
      - alert: RolegateReloadFailed
        expr: rolegate_policy_errors > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot load a policy, key set, callers file or certificate"
          description: The last good version is still served. `rolegate status` shows the error.
      - alert: RolegateStoreOutOfReach
        expr: rolegate_store_age_seconds > 30
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot follow the store or its server, and answers from memory"
      - alert: RolegateStoreUnwell
        expr: rolegate_store_problem{cause=~"incomplete|standby|unusable"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The store of {{ $labels.instance }} is {{ $labels.cause }}"
          description: It answers from memory until --max-staleness. `rolegate status` says what is wrong.
      - alert: RolegateWritesFailing
        expr: rolegate_store_problem{cause="writes_failing"} == 1 or increase(rolegate_writes_total{result="failed"}[5m]) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to the store, so nothing can be revoked through it"
      - alert: RolegateWriteLockHeld
        expr: rolegate_store_problem{cause="lock_held"} == 1 or increase(rolegate_store_lock_waits_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has waited seconds for the write lock"
          description: An import is running, or another replica froze or lost its link in the middle of a write.
      - alert: RolegateReplicaStale
        expr: rolegate_store_stale == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has passed --max-staleness, and denies all stored tenants"
      - alert: RolegateFollowerLags
        # A server drops a frozen follower after 50 seconds, so this must fire sooner.
        expr: rolegate_follower_lag_seconds > 10
        for: 15s
        labels: {severity: warning}
        annotations:
          summary: "A follower of {{ $labels.instance }} is over 10 seconds behind"
          description: "`rolegate status` names it."
      - alert: RolegateFollowerHasNoCopy
        expr: rolegate_store_problem{cause="copy_failing"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write its copy on disk, so it could not restart without a server"
      - alert: RolegateFollowerIsAheadOfItsServer
        expr: rolegate_store_problem{cause="policy_ahead"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps a policy edit that its server lacks"
          description: "Give the server the edit. Otherwise the follower takes the server's policy two minutes after the edit."
      - alert: RolegateGrantsOfMissingRoles
        expr: rolegate_broken_tenants{cause="missing_role"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.product }} has lost a role that stored grants or custom roles name"
          description: "`rolegate status` names the tenants. Bring the role back, or use renamed_from or retired_roles."
      - alert: RolegateMissingPermissions
        expr: rolegate_broken_tenants{cause="missing_permission"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.product }} has lost a permission that stored custom roles or keys name"
          description: "`rolegate status` names the tenants. Use renamed_from, or change those roles and keys."
      - alert: RolegateTenantsBreakHolders
        expr: rolegate_broken_tenants{cause="holders"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Tenants of {{ $labels.product }} have too few or too many holders of a role"
          description: "`rolegate status` names the tenants. An operator can grant or revoke the role."
      - alert: RolegateTenantsHaveUnknownTiers
        expr: rolegate_broken_tenants{cause="unknown_tier"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Tenants of {{ $labels.product }} name a tier that the policy lacks, and have the default"
          description: "`rolegate status` names the tenants. Put the tier back, or move them with `rolegate tenant plan`."
      - alert: RolegateSourcesArePaused
        expr: rolegate_broken_tenants{cause="paused_source"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Directories or links in {{ $labels.product }} add nobody"
          description: "`rolegate status` names the tenants, and says why. An admin there can rotate the secret, or link again."
      - alert: RolegateDirectoryIsRefused
        expr: sum by (product, status) (increase(rolegate_scim_requests_total{status=~"403|5.."}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "An identity provider of {{ $labels.product }} gets {{ $labels.status }}, so a leaver may still have access"
          description: "`rolegate directory list` shows a tenant's latest refusals."
      - alert: RolegateConditionsAlwaysFail
        expr: rolegate_conditions_always_failing > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A condition of {{ $labels.product }} has failed in every check, and so gives nothing"
          description: "`rolegate status` names it, and says why."
      - alert: RolegateReplicasDisagree
        expr: count by (namespace, job, product) (count by (namespace, job, product, policy_version) (rolegate_policy_info)) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Replicas serve different policies for {{ $labels.product }}"
      - alert: RolegateDecisionLogDrops
        expr: increase(rolegate_decision_log_dropped_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is dropping lines of the decision log"
      - alert: RolegateRefusesConnections
        expr: increase(rolegate_connections_refused_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has reached --max-connections"
