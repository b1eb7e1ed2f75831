from google.protobuf import duration_pb2 as _duration_pb2
from google.protobuf import struct_pb2 as _struct_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from rolegate.v1 import decision_pb2 as _decision_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ApprovalState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    APPROVAL_STATE_UNSPECIFIED: _ClassVar[ApprovalState]
    APPROVAL_STATE_PENDING: _ClassVar[ApprovalState]
    APPROVAL_STATE_APPROVED: _ClassVar[ApprovalState]
    APPROVAL_STATE_REJECTED: _ClassVar[ApprovalState]
    APPROVAL_STATE_CONSUMED: _ClassVar[ApprovalState]
    APPROVAL_STATE_EXPIRED: _ClassVar[ApprovalState]

class MemberIdFrom(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    MEMBER_ID_FROM_UNSPECIFIED: _ClassVar[MemberIdFrom]
    MEMBER_ID_FROM_USER_NAME: _ClassVar[MemberIdFrom]
    MEMBER_ID_FROM_EXTERNAL_ID: _ClassVar[MemberIdFrom]
    MEMBER_ID_FROM_CLAIM: _ClassVar[MemberIdFrom]

class Direction(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    DIRECTION_UNSPECIFIED: _ClassVar[Direction]
    DIRECTION_GAIN: _ClassVar[Direction]
    DIRECTION_LOSS: _ClassVar[Direction]
    DIRECTION_EITHER: _ClassVar[Direction]
APPROVAL_STATE_UNSPECIFIED: ApprovalState
APPROVAL_STATE_PENDING: ApprovalState
APPROVAL_STATE_APPROVED: ApprovalState
APPROVAL_STATE_REJECTED: ApprovalState
APPROVAL_STATE_CONSUMED: ApprovalState
APPROVAL_STATE_EXPIRED: ApprovalState
MEMBER_ID_FROM_UNSPECIFIED: MemberIdFrom
MEMBER_ID_FROM_USER_NAME: MemberIdFrom
MEMBER_ID_FROM_EXTERNAL_ID: MemberIdFrom
MEMBER_ID_FROM_CLAIM: MemberIdFrom
DIRECTION_UNSPECIFIED: Direction
DIRECTION_GAIN: Direction
DIRECTION_LOSS: Direction
DIRECTION_EITHER: Direction

class Tenant(_message.Message):
    __slots__ = ("id", "tier", "min_assurance", "members", "in_file", "dual_control", "api_key_max_age", "suspended")
    ID_FIELD_NUMBER: _ClassVar[int]
    TIER_FIELD_NUMBER: _ClassVar[int]
    MIN_ASSURANCE_FIELD_NUMBER: _ClassVar[int]
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    IN_FILE_FIELD_NUMBER: _ClassVar[int]
    DUAL_CONTROL_FIELD_NUMBER: _ClassVar[int]
    API_KEY_MAX_AGE_FIELD_NUMBER: _ClassVar[int]
    SUSPENDED_FIELD_NUMBER: _ClassVar[int]
    id: str
    tier: str
    min_assurance: int
    members: int
    in_file: bool
    dual_control: bool
    api_key_max_age: _duration_pb2.Duration
    suspended: bool
    def __init__(self, id: _Optional[str] = ..., tier: _Optional[str] = ..., min_assurance: _Optional[int] = ..., members: _Optional[int] = ..., in_file: bool = ..., dual_control: bool = ..., api_key_max_age: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., suspended: bool = ...) -> None: ...

class Plan(_message.Message):
    __slots__ = ("tier", "seats", "seats_used", "not_in_tier")
    TIER_FIELD_NUMBER: _ClassVar[int]
    SEATS_FIELD_NUMBER: _ClassVar[int]
    SEATS_USED_FIELD_NUMBER: _ClassVar[int]
    NOT_IN_TIER_FIELD_NUMBER: _ClassVar[int]
    tier: str
    seats: int
    seats_used: int
    not_in_tier: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, tier: _Optional[str] = ..., seats: _Optional[int] = ..., seats_used: _Optional[int] = ..., not_in_tier: _Optional[_Iterable[str]] = ...) -> None: ...

class Member(_message.Message):
    __slots__ = ("id", "active", "grants", "groups", "attributes", "actions", "managed_by", "deactivated_by_source")
    ID_FIELD_NUMBER: _ClassVar[int]
    ACTIVE_FIELD_NUMBER: _ClassVar[int]
    GRANTS_FIELD_NUMBER: _ClassVar[int]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    MANAGED_BY_FIELD_NUMBER: _ClassVar[int]
    DEACTIVATED_BY_SOURCE_FIELD_NUMBER: _ClassVar[int]
    id: str
    active: bool
    grants: _containers.RepeatedCompositeFieldContainer[Grant]
    groups: _containers.RepeatedScalarFieldContainer[str]
    attributes: _struct_pb2.Struct
    actions: MemberActions
    managed_by: str
    deactivated_by_source: bool
    def __init__(self, id: _Optional[str] = ..., active: bool = ..., grants: _Optional[_Iterable[_Union[Grant, _Mapping]]] = ..., groups: _Optional[_Iterable[str]] = ..., attributes: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ..., actions: _Optional[_Union[MemberActions, _Mapping]] = ..., managed_by: _Optional[str] = ..., deactivated_by_source: bool = ...) -> None: ...

class MemberActions(_message.Message):
    __slots__ = ("set_role", "remove", "deactivate")
    SET_ROLE_FIELD_NUMBER: _ClassVar[int]
    REMOVE_FIELD_NUMBER: _ClassVar[int]
    DEACTIVATE_FIELD_NUMBER: _ClassVar[int]
    set_role: _containers.RepeatedScalarFieldContainer[str]
    remove: bool
    deactivate: bool
    def __init__(self, set_role: _Optional[_Iterable[str]] = ..., remove: bool = ..., deactivate: bool = ...) -> None: ...

class Group(_message.Message):
    __slots__ = ("id", "description", "members", "grants", "managed_by", "paused_because", "shared_with")
    ID_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    GRANTS_FIELD_NUMBER: _ClassVar[int]
    MANAGED_BY_FIELD_NUMBER: _ClassVar[int]
    PAUSED_BECAUSE_FIELD_NUMBER: _ClassVar[int]
    SHARED_WITH_FIELD_NUMBER: _ClassVar[int]
    id: str
    description: str
    members: _containers.RepeatedScalarFieldContainer[str]
    grants: _containers.RepeatedCompositeFieldContainer[Grant]
    managed_by: str
    paused_because: str
    shared_with: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, id: _Optional[str] = ..., description: _Optional[str] = ..., members: _Optional[_Iterable[str]] = ..., grants: _Optional[_Iterable[_Union[Grant, _Mapping]]] = ..., managed_by: _Optional[str] = ..., paused_because: _Optional[str] = ..., shared_with: _Optional[_Iterable[str]] = ...) -> None: ...

class DeclaredScope(_message.Message):
    __slots__ = ("id", "parent", "attributes")
    ID_FIELD_NUMBER: _ClassVar[int]
    PARENT_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    id: str
    parent: str
    attributes: _struct_pb2.Struct
    def __init__(self, id: _Optional[str] = ..., parent: _Optional[str] = ..., attributes: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ...) -> None: ...

class Invitation(_message.Message):
    __slots__ = ("id", "invitee", "role", "scope", "until", "invited_by", "created", "expires", "valid", "additional")
    ID_FIELD_NUMBER: _ClassVar[int]
    INVITEE_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    INVITED_BY_FIELD_NUMBER: _ClassVar[int]
    CREATED_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_FIELD_NUMBER: _ClassVar[int]
    VALID_FIELD_NUMBER: _ClassVar[int]
    ADDITIONAL_FIELD_NUMBER: _ClassVar[int]
    id: str
    invitee: str
    role: str
    scope: str
    until: _timestamp_pb2.Timestamp
    invited_by: str
    created: _timestamp_pb2.Timestamp
    expires: _timestamp_pb2.Timestamp
    valid: bool
    additional: bool
    def __init__(self, id: _Optional[str] = ..., invitee: _Optional[str] = ..., role: _Optional[str] = ..., scope: _Optional[str] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., invited_by: _Optional[str] = ..., created: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., expires: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., valid: bool = ..., additional: bool = ...) -> None: ...

class Grant(_message.Message):
    __slots__ = ("id", "member", "group", "role", "scope", "until", "custom", "missing", "retired", "dormant_because", "gives_until")
    ID_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    CUSTOM_FIELD_NUMBER: _ClassVar[int]
    MISSING_FIELD_NUMBER: _ClassVar[int]
    RETIRED_FIELD_NUMBER: _ClassVar[int]
    DORMANT_BECAUSE_FIELD_NUMBER: _ClassVar[int]
    GIVES_UNTIL_FIELD_NUMBER: _ClassVar[int]
    id: str
    member: str
    group: str
    role: str
    scope: str
    until: _timestamp_pb2.Timestamp
    custom: bool
    missing: bool
    retired: bool
    dormant_because: str
    gives_until: _timestamp_pb2.Timestamp
    def __init__(self, id: _Optional[str] = ..., member: _Optional[str] = ..., group: _Optional[str] = ..., role: _Optional[str] = ..., scope: _Optional[str] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., custom: bool = ..., missing: bool = ..., retired: bool = ..., dormant_because: _Optional[str] = ..., gives_until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class ApiKey(_message.Message):
    __slots__ = ("id", "member", "description", "permissions", "scopes", "created", "expires", "last_used", "due", "expired", "rotated_to", "created_by", "maker_gone")
    ID_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    PERMISSIONS_FIELD_NUMBER: _ClassVar[int]
    SCOPES_FIELD_NUMBER: _ClassVar[int]
    CREATED_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_FIELD_NUMBER: _ClassVar[int]
    LAST_USED_FIELD_NUMBER: _ClassVar[int]
    DUE_FIELD_NUMBER: _ClassVar[int]
    EXPIRED_FIELD_NUMBER: _ClassVar[int]
    ROTATED_TO_FIELD_NUMBER: _ClassVar[int]
    CREATED_BY_FIELD_NUMBER: _ClassVar[int]
    MAKER_GONE_FIELD_NUMBER: _ClassVar[int]
    id: str
    member: str
    description: str
    permissions: _containers.RepeatedScalarFieldContainer[str]
    scopes: _containers.RepeatedScalarFieldContainer[str]
    created: _timestamp_pb2.Timestamp
    expires: _timestamp_pb2.Timestamp
    last_used: _timestamp_pb2.Timestamp
    due: bool
    expired: bool
    rotated_to: str
    created_by: str
    maker_gone: bool
    def __init__(self, id: _Optional[str] = ..., member: _Optional[str] = ..., description: _Optional[str] = ..., permissions: _Optional[_Iterable[str]] = ..., scopes: _Optional[_Iterable[str]] = ..., created: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., expires: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., last_used: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., due: bool = ..., expired: bool = ..., rotated_to: _Optional[str] = ..., created_by: _Optional[str] = ..., maker_gone: bool = ...) -> None: ...

class Approval(_message.Message):
    __slots__ = ("id", "requester", "permission", "scope", "digest", "reason", "state", "decided_by", "created", "expires", "effect")
    ID_FIELD_NUMBER: _ClassVar[int]
    REQUESTER_FIELD_NUMBER: _ClassVar[int]
    PERMISSION_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    DECIDED_BY_FIELD_NUMBER: _ClassVar[int]
    CREATED_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_FIELD_NUMBER: _ClassVar[int]
    EFFECT_FIELD_NUMBER: _ClassVar[int]
    id: str
    requester: str
    permission: str
    scope: str
    digest: str
    reason: str
    state: ApprovalState
    decided_by: str
    created: _timestamp_pb2.Timestamp
    expires: _timestamp_pb2.Timestamp
    effect: Effect
    def __init__(self, id: _Optional[str] = ..., requester: _Optional[str] = ..., permission: _Optional[str] = ..., scope: _Optional[str] = ..., digest: _Optional[str] = ..., reason: _Optional[str] = ..., state: _Optional[_Union[ApprovalState, str]] = ..., decided_by: _Optional[str] = ..., created: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., expires: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., effect: _Optional[_Union[Effect, _Mapping]] = ...) -> None: ...

class AuditEvent(_message.Message):
    __slots__ = ("sequence", "time", "revision", "kind", "caller", "actor", "as_operator", "member", "target", "old", "new", "also", "reason", "request_id", "refused_by", "refusal", "hash", "actor_key", "actor_key_created_by", "digest", "effect", "operator_name", "redacted", "source")
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    OLD_FIELD_NUMBER: _ClassVar[int]
    NEW_FIELD_NUMBER: _ClassVar[int]
    ALSO_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    REFUSED_BY_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    HASH_FIELD_NUMBER: _ClassVar[int]
    ACTOR_KEY_FIELD_NUMBER: _ClassVar[int]
    ACTOR_KEY_CREATED_BY_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    EFFECT_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    REDACTED_FIELD_NUMBER: _ClassVar[int]
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    sequence: int
    time: _timestamp_pb2.Timestamp
    revision: int
    kind: str
    caller: str
    actor: str
    as_operator: bool
    member: str
    target: str
    old: _containers.RepeatedScalarFieldContainer[str]
    new: _containers.RepeatedScalarFieldContainer[str]
    also: _containers.RepeatedCompositeFieldContainer[AuditChange]
    reason: str
    request_id: str
    refused_by: str
    refusal: str
    hash: str
    actor_key: str
    actor_key_created_by: str
    digest: str
    effect: Effect
    operator_name: str
    redacted: bool
    source: str
    def __init__(self, sequence: _Optional[int] = ..., time: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., revision: _Optional[int] = ..., kind: _Optional[str] = ..., caller: _Optional[str] = ..., actor: _Optional[str] = ..., as_operator: bool = ..., member: _Optional[str] = ..., target: _Optional[str] = ..., old: _Optional[_Iterable[str]] = ..., new: _Optional[_Iterable[str]] = ..., also: _Optional[_Iterable[_Union[AuditChange, _Mapping]]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., refused_by: _Optional[str] = ..., refusal: _Optional[str] = ..., hash: _Optional[str] = ..., actor_key: _Optional[str] = ..., actor_key_created_by: _Optional[str] = ..., digest: _Optional[str] = ..., effect: _Optional[_Union[Effect, _Mapping]] = ..., operator_name: _Optional[str] = ..., redacted: bool = ..., source: _Optional[str] = ...) -> None: ...

class AuditChange(_message.Message):
    __slots__ = ("kind", "id", "old", "new")
    KIND_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    OLD_FIELD_NUMBER: _ClassVar[int]
    NEW_FIELD_NUMBER: _ClassVar[int]
    kind: str
    id: str
    old: _containers.RepeatedScalarFieldContainer[str]
    new: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, kind: _Optional[str] = ..., id: _Optional[str] = ..., old: _Optional[_Iterable[str]] = ..., new: _Optional[_Iterable[str]] = ...) -> None: ...

class CreateTenantRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "member", "role", "tier")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    TIER_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    member: str
    role: str
    tier: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., role: _Optional[str] = ..., tier: _Optional[str] = ...) -> None: ...

class CreateTenantResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class UpdateTenantRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "tier", "min_assurance", "dual_control", "api_key_max_age")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    TIER_FIELD_NUMBER: _ClassVar[int]
    MIN_ASSURANCE_FIELD_NUMBER: _ClassVar[int]
    DUAL_CONTROL_FIELD_NUMBER: _ClassVar[int]
    API_KEY_MAX_AGE_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    tier: str
    min_assurance: int
    dual_control: bool
    api_key_max_age: _duration_pb2.Duration
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., tier: _Optional[str] = ..., min_assurance: _Optional[int] = ..., dual_control: bool = ..., api_key_max_age: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class UpdateTenantResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class SetPlanRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "tier", "seats", "suspended")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    TIER_FIELD_NUMBER: _ClassVar[int]
    SEATS_FIELD_NUMBER: _ClassVar[int]
    SUSPENDED_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    tier: str
    seats: int
    suspended: bool
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., tier: _Optional[str] = ..., seats: _Optional[int] = ..., suspended: bool = ...) -> None: ...

class SetPlanResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class GetTenantRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ...) -> None: ...

class GetTenantResponse(_message.Message):
    __slots__ = ("tenant", "plan")
    TENANT_FIELD_NUMBER: _ClassVar[int]
    PLAN_FIELD_NUMBER: _ClassVar[int]
    tenant: Tenant
    plan: Plan
    def __init__(self, tenant: _Optional[_Union[Tenant, _Mapping]] = ..., plan: _Optional[_Union[Plan, _Mapping]] = ...) -> None: ...

class DeleteTenantRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ...) -> None: ...

class DeleteTenantResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class ListTenantsRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name", "page_size", "page_token")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    page_size: int
    page_token: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListTenantsResponse(_message.Message):
    __slots__ = ("tenants", "next_page_token")
    TENANTS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    tenants: _containers.RepeatedCompositeFieldContainer[Tenant]
    next_page_token: str
    def __init__(self, tenants: _Optional[_Iterable[_Union[Tenant, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class ImportTenantRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "data")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    data: bytes
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., data: _Optional[bytes] = ...) -> None: ...

class ImportTenantResponse(_message.Message):
    __slots__ = ("revision", "tenants")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    TENANTS_FIELD_NUMBER: _ClassVar[int]
    revision: int
    tenants: int
    def __init__(self, revision: _Optional[int] = ..., tenants: _Optional[int] = ...) -> None: ...

class ExportTenantRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "as_operator", "operator_name", "full")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    FULL_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    as_operator: bool
    operator_name: str
    full: bool
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., full: bool = ...) -> None: ...

class ExportTenantResponse(_message.Message):
    __slots__ = ("data",)
    DATA_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    def __init__(self, data: _Optional[bytes] = ...) -> None: ...

class AddMemberRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "member", "role", "scope", "until", "renew")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    RENEW_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    member: str
    role: str
    scope: str
    until: _timestamp_pb2.Timestamp
    renew: bool
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., role: _Optional[str] = ..., scope: _Optional[str] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., renew: bool = ...) -> None: ...

class AddMemberResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class RemoveMemberRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "member", "everywhere")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    EVERYWHERE_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    member: str
    everywhere: bool
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., everywhere: bool = ...) -> None: ...

class RemoveMemberResponse(_message.Message):
    __slots__ = ("revision", "tenants")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    TENANTS_FIELD_NUMBER: _ClassVar[int]
    revision: int
    tenants: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, revision: _Optional[int] = ..., tenants: _Optional[_Iterable[str]] = ...) -> None: ...

class EraseMemberRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "member", "aliases", "everywhere")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    ALIASES_FIELD_NUMBER: _ClassVar[int]
    EVERYWHERE_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    member: str
    aliases: _containers.RepeatedScalarFieldContainer[str]
    everywhere: bool
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., aliases: _Optional[_Iterable[str]] = ..., everywhere: bool = ...) -> None: ...

class EraseMemberResponse(_message.Message):
    __slots__ = ("revision", "pseudonym", "tenants", "redacted_events", "remaining")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    PSEUDONYM_FIELD_NUMBER: _ClassVar[int]
    TENANTS_FIELD_NUMBER: _ClassVar[int]
    REDACTED_EVENTS_FIELD_NUMBER: _ClassVar[int]
    REMAINING_FIELD_NUMBER: _ClassVar[int]
    revision: int
    pseudonym: str
    tenants: _containers.RepeatedScalarFieldContainer[str]
    redacted_events: int
    remaining: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, revision: _Optional[int] = ..., pseudonym: _Optional[str] = ..., tenants: _Optional[_Iterable[str]] = ..., redacted_events: _Optional[int] = ..., remaining: _Optional[_Iterable[str]] = ...) -> None: ...

class LeaveRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "everywhere")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    EVERYWHERE_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    everywhere: bool
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., everywhere: bool = ...) -> None: ...

class LeaveResponse(_message.Message):
    __slots__ = ("revision", "tenants")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    TENANTS_FIELD_NUMBER: _ClassVar[int]
    revision: int
    tenants: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, revision: _Optional[int] = ..., tenants: _Optional[_Iterable[str]] = ...) -> None: ...

class RenameMemberRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "member", "new_id", "everywhere")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    NEW_ID_FIELD_NUMBER: _ClassVar[int]
    EVERYWHERE_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    member: str
    new_id: str
    everywhere: bool
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., new_id: _Optional[str] = ..., everywhere: bool = ...) -> None: ...

class RenameMemberResponse(_message.Message):
    __slots__ = ("revision", "tenants")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    TENANTS_FIELD_NUMBER: _ClassVar[int]
    revision: int
    tenants: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, revision: _Optional[int] = ..., tenants: _Optional[_Iterable[str]] = ...) -> None: ...

class DeactivateMemberRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "member", "everywhere")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    EVERYWHERE_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    member: str
    everywhere: bool
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., everywhere: bool = ...) -> None: ...

class DeactivateMemberResponse(_message.Message):
    __slots__ = ("revision", "tenants")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    TENANTS_FIELD_NUMBER: _ClassVar[int]
    revision: int
    tenants: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, revision: _Optional[int] = ..., tenants: _Optional[_Iterable[str]] = ...) -> None: ...

class ActivateMemberRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "member")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    member: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ...) -> None: ...

class ActivateMemberResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class SetAttributesRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "member", "scope", "attributes")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    member: str
    scope: str
    attributes: _struct_pb2.Struct
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., scope: _Optional[str] = ..., attributes: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ...) -> None: ...

class SetAttributesResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class GetMemberRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name", "member", "with_actions", "keep_scoped")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    WITH_ACTIONS_FIELD_NUMBER: _ClassVar[int]
    KEEP_SCOPED_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    member: str
    with_actions: bool
    keep_scoped: bool
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., with_actions: bool = ..., keep_scoped: bool = ...) -> None: ...

class GetMemberResponse(_message.Message):
    __slots__ = ("member",)
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    member: Member
    def __init__(self, member: _Optional[_Union[Member, _Mapping]] = ...) -> None: ...

class ListMembersRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name", "scope", "with_inherited", "with_actions", "keep_scoped", "page_size", "page_token")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    WITH_INHERITED_FIELD_NUMBER: _ClassVar[int]
    WITH_ACTIONS_FIELD_NUMBER: _ClassVar[int]
    KEEP_SCOPED_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    scope: str
    with_inherited: bool
    with_actions: bool
    keep_scoped: bool
    page_size: int
    page_token: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., scope: _Optional[str] = ..., with_inherited: bool = ..., with_actions: bool = ..., keep_scoped: bool = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListMembersResponse(_message.Message):
    __slots__ = ("members", "invitable_roles", "next_page_token")
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    INVITABLE_ROLES_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    members: _containers.RepeatedCompositeFieldContainer[Member]
    invitable_roles: _containers.RepeatedScalarFieldContainer[str]
    next_page_token: str
    def __init__(self, members: _Optional[_Iterable[_Union[Member, _Mapping]]] = ..., invitable_roles: _Optional[_Iterable[str]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class CreateInvitationRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "invitee", "role", "scope", "until", "expires_in", "additional")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    INVITEE_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_IN_FIELD_NUMBER: _ClassVar[int]
    ADDITIONAL_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    invitee: str
    role: str
    scope: str
    until: _timestamp_pb2.Timestamp
    expires_in: _duration_pb2.Duration
    additional: bool
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., invitee: _Optional[str] = ..., role: _Optional[str] = ..., scope: _Optional[str] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., expires_in: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., additional: bool = ...) -> None: ...

class CreateInvitationResponse(_message.Message):
    __slots__ = ("revision", "id", "secret")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    revision: int
    id: str
    secret: str
    def __init__(self, revision: _Optional[int] = ..., id: _Optional[str] = ..., secret: _Optional[str] = ...) -> None: ...

class AcceptInvitationRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "secret", "invitee")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    INVITEE_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    secret: str
    invitee: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., secret: _Optional[str] = ..., invitee: _Optional[str] = ...) -> None: ...

class AcceptInvitationResponse(_message.Message):
    __slots__ = ("revision", "tenant")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    revision: int
    tenant: str
    def __init__(self, revision: _Optional[int] = ..., tenant: _Optional[str] = ...) -> None: ...

class DescribeInvitationRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name", "secret")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    secret: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., secret: _Optional[str] = ...) -> None: ...

class DescribeInvitationResponse(_message.Message):
    __slots__ = ("tenant", "role", "scope", "until", "invited_by", "expires")
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    INVITED_BY_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_FIELD_NUMBER: _ClassVar[int]
    tenant: str
    role: str
    scope: str
    until: _timestamp_pb2.Timestamp
    invited_by: str
    expires: _timestamp_pb2.Timestamp
    def __init__(self, tenant: _Optional[str] = ..., role: _Optional[str] = ..., scope: _Optional[str] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., invited_by: _Optional[str] = ..., expires: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class DeclineInvitationRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "secret")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    secret: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., secret: _Optional[str] = ...) -> None: ...

class DeclineInvitationResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class RevokeInvitationRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "id")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    id: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., id: _Optional[str] = ...) -> None: ...

class RevokeInvitationResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class ListInvitationsRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name", "scope", "page_size", "page_token")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    scope: str
    page_size: int
    page_token: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., scope: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListInvitationsResponse(_message.Message):
    __slots__ = ("invitations", "next_page_token")
    INVITATIONS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    invitations: _containers.RepeatedCompositeFieldContainer[Invitation]
    next_page_token: str
    def __init__(self, invitations: _Optional[_Iterable[_Union[Invitation, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class GrantRoleRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "member", "role", "scope", "until", "group")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    member: str
    role: str
    scope: str
    until: _timestamp_pb2.Timestamp
    group: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., role: _Optional[str] = ..., scope: _Optional[str] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., group: _Optional[str] = ...) -> None: ...

class GrantRoleResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class RevokeRoleRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "member", "role", "scope", "until", "group")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    member: str
    role: str
    scope: str
    until: _timestamp_pb2.Timestamp
    group: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., role: _Optional[str] = ..., scope: _Optional[str] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., group: _Optional[str] = ...) -> None: ...

class RevokeRoleResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class SetRoleRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "member", "role", "scope", "until", "keep_scoped")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    KEEP_SCOPED_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    member: str
    role: str
    scope: str
    until: _timestamp_pb2.Timestamp
    keep_scoped: bool
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., role: _Optional[str] = ..., scope: _Optional[str] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., keep_scoped: bool = ...) -> None: ...

class SetRoleResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class TransferRoleRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "member", "role", "step_down_to", "from_member")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    STEP_DOWN_TO_FIELD_NUMBER: _ClassVar[int]
    FROM_MEMBER_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    member: str
    role: str
    step_down_to: str
    from_member: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., role: _Optional[str] = ..., step_down_to: _Optional[str] = ..., from_member: _Optional[str] = ...) -> None: ...

class TransferRoleResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class ListGrantsRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name", "member", "role", "scope", "group", "page_size", "page_token")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    member: str
    role: str
    scope: str
    group: str
    page_size: int
    page_token: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., role: _Optional[str] = ..., scope: _Optional[str] = ..., group: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListGrantsResponse(_message.Message):
    __slots__ = ("grants", "next_page_token")
    GRANTS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    grants: _containers.RepeatedCompositeFieldContainer[Grant]
    next_page_token: str
    def __init__(self, grants: _Optional[_Iterable[_Union[Grant, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class PutGroupRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "group", "members", "description")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    group: str
    members: _containers.RepeatedScalarFieldContainer[str]
    description: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., group: _Optional[str] = ..., members: _Optional[_Iterable[str]] = ..., description: _Optional[str] = ...) -> None: ...

class PutGroupResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class DeleteGroupRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "group")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    group: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., group: _Optional[str] = ...) -> None: ...

class DeleteGroupResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class AddGroupMemberRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "group", "member")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    group: str
    member: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., group: _Optional[str] = ..., member: _Optional[str] = ...) -> None: ...

class AddGroupMemberResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class RemoveGroupMemberRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "group", "member")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    group: str
    member: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., group: _Optional[str] = ..., member: _Optional[str] = ...) -> None: ...

class RemoveGroupMemberResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class ListGroupsRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name", "scope", "with_inherited", "page_size", "page_token")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    WITH_INHERITED_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    scope: str
    with_inherited: bool
    page_size: int
    page_token: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., scope: _Optional[str] = ..., with_inherited: bool = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListGroupsResponse(_message.Message):
    __slots__ = ("groups", "next_page_token")
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    groups: _containers.RepeatedCompositeFieldContainer[Group]
    next_page_token: str
    def __init__(self, groups: _Optional[_Iterable[_Union[Group, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class CreateScopeRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "scope", "parent")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    PARENT_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    scope: str
    parent: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., scope: _Optional[str] = ..., parent: _Optional[str] = ...) -> None: ...

class CreateScopeResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class PutScopeRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "scope", "parent")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    PARENT_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    scope: str
    parent: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., scope: _Optional[str] = ..., parent: _Optional[str] = ...) -> None: ...

class PutScopeResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class DeleteScopeRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "scope", "recursive")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    RECURSIVE_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    scope: str
    recursive: bool
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., scope: _Optional[str] = ..., recursive: bool = ...) -> None: ...

class DeleteScopeResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class ListDeclaredScopesRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name", "scope", "page_size", "page_token")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    scope: str
    page_size: int
    page_token: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., scope: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListDeclaredScopesResponse(_message.Message):
    __slots__ = ("scopes", "next_page_token")
    SCOPES_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    scopes: _containers.RepeatedCompositeFieldContainer[DeclaredScope]
    next_page_token: str
    def __init__(self, scopes: _Optional[_Iterable[_Union[DeclaredScope, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class PutCustomRoleRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "name", "inherits_from", "permissions", "description", "title")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    INHERITS_FROM_FIELD_NUMBER: _ClassVar[int]
    PERMISSIONS_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    TITLE_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    name: str
    inherits_from: _containers.RepeatedScalarFieldContainer[str]
    permissions: _containers.RepeatedScalarFieldContainer[str]
    description: str
    title: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., name: _Optional[str] = ..., inherits_from: _Optional[_Iterable[str]] = ..., permissions: _Optional[_Iterable[str]] = ..., description: _Optional[str] = ..., title: _Optional[str] = ...) -> None: ...

class PutCustomRoleResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class DeleteCustomRoleRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "name")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    name: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., name: _Optional[str] = ...) -> None: ...

class DeleteCustomRoleResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class Directory(_message.Message):
    __slots__ = ("name", "member_id_from", "created_by", "created", "last_sync", "assigns", "manages", "paused_because", "refusals")
    NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_ID_FROM_FIELD_NUMBER: _ClassVar[int]
    CREATED_BY_FIELD_NUMBER: _ClassVar[int]
    CREATED_FIELD_NUMBER: _ClassVar[int]
    LAST_SYNC_FIELD_NUMBER: _ClassVar[int]
    ASSIGNS_FIELD_NUMBER: _ClassVar[int]
    MANAGES_FIELD_NUMBER: _ClassVar[int]
    PAUSED_BECAUSE_FIELD_NUMBER: _ClassVar[int]
    REFUSALS_FIELD_NUMBER: _ClassVar[int]
    name: str
    member_id_from: MemberIdFrom
    created_by: str
    created: _timestamp_pb2.Timestamp
    last_sync: _timestamp_pb2.Timestamp
    assigns: _containers.RepeatedScalarFieldContainer[str]
    manages: _containers.RepeatedScalarFieldContainer[str]
    paused_because: str
    refusals: _containers.RepeatedCompositeFieldContainer[AuditEvent]
    def __init__(self, name: _Optional[str] = ..., member_id_from: _Optional[_Union[MemberIdFrom, str]] = ..., created_by: _Optional[str] = ..., created: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., last_sync: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., assigns: _Optional[_Iterable[str]] = ..., manages: _Optional[_Iterable[str]] = ..., paused_because: _Optional[str] = ..., refusals: _Optional[_Iterable[_Union[AuditEvent, _Mapping]]] = ...) -> None: ...

class CreateDirectoryRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "directory", "member_id_from")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    DIRECTORY_FIELD_NUMBER: _ClassVar[int]
    MEMBER_ID_FROM_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    directory: str
    member_id_from: MemberIdFrom
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., directory: _Optional[str] = ..., member_id_from: _Optional[_Union[MemberIdFrom, str]] = ...) -> None: ...

class CreateDirectoryResponse(_message.Message):
    __slots__ = ("revision", "id", "secret")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    revision: int
    id: str
    secret: str
    def __init__(self, revision: _Optional[int] = ..., id: _Optional[str] = ..., secret: _Optional[str] = ...) -> None: ...

class RotateDirectoryRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "directory")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    DIRECTORY_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    directory: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., directory: _Optional[str] = ...) -> None: ...

class RotateDirectoryResponse(_message.Message):
    __slots__ = ("revision", "id", "secret")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    revision: int
    id: str
    secret: str
    def __init__(self, revision: _Optional[int] = ..., id: _Optional[str] = ..., secret: _Optional[str] = ...) -> None: ...

class DeleteDirectoryRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "directory")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    DIRECTORY_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    directory: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., directory: _Optional[str] = ...) -> None: ...

class DeleteDirectoryResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class ListDirectoriesRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ...) -> None: ...

class ListDirectoriesResponse(_message.Message):
    __slots__ = ("directories",)
    DIRECTORIES_FIELD_NUMBER: _ClassVar[int]
    directories: _containers.RepeatedCompositeFieldContainer[Directory]
    def __init__(self, directories: _Optional[_Iterable[_Union[Directory, _Mapping]]] = ...) -> None: ...

class ClaimDirectoryUserRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "directory", "user_name")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    DIRECTORY_FIELD_NUMBER: _ClassVar[int]
    USER_NAME_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    directory: str
    user_name: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., directory: _Optional[str] = ..., user_name: _Optional[str] = ...) -> None: ...

class ClaimDirectoryUserResponse(_message.Message):
    __slots__ = ("revision", "active")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    ACTIVE_FIELD_NUMBER: _ClassVar[int]
    revision: int
    active: bool
    def __init__(self, revision: _Optional[int] = ..., active: bool = ...) -> None: ...

class ShareGroupRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "group", "with_tenant")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    WITH_TENANT_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    group: str
    with_tenant: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., group: _Optional[str] = ..., with_tenant: _Optional[str] = ...) -> None: ...

class ShareGroupResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class UnshareGroupRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "group", "with_tenant")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    WITH_TENANT_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    group: str
    with_tenant: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., group: _Optional[str] = ..., with_tenant: _Optional[str] = ...) -> None: ...

class UnshareGroupResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class LinkGroupRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "group", "from_tenant", "from_group")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    FROM_TENANT_FIELD_NUMBER: _ClassVar[int]
    FROM_GROUP_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    group: str
    from_tenant: str
    from_group: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., group: _Optional[str] = ..., from_tenant: _Optional[str] = ..., from_group: _Optional[str] = ...) -> None: ...

class LinkGroupResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class CreateApiKeyRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "member", "permissions", "scopes", "until", "description")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    PERMISSIONS_FIELD_NUMBER: _ClassVar[int]
    SCOPES_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    member: str
    permissions: _containers.RepeatedScalarFieldContainer[str]
    scopes: _containers.RepeatedScalarFieldContainer[str]
    until: _timestamp_pb2.Timestamp
    description: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., permissions: _Optional[_Iterable[str]] = ..., scopes: _Optional[_Iterable[str]] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., description: _Optional[str] = ...) -> None: ...

class CreateApiKeyResponse(_message.Message):
    __slots__ = ("revision", "id", "secret")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    revision: int
    id: str
    secret: str
    def __init__(self, revision: _Optional[int] = ..., id: _Optional[str] = ..., secret: _Optional[str] = ...) -> None: ...

class RotateApiKeyRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "id", "overlap")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    OVERLAP_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    id: str
    overlap: _duration_pb2.Duration
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., id: _Optional[str] = ..., overlap: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class RotateApiKeyResponse(_message.Message):
    __slots__ = ("revision", "id", "secret")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    revision: int
    id: str
    secret: str
    def __init__(self, revision: _Optional[int] = ..., id: _Optional[str] = ..., secret: _Optional[str] = ...) -> None: ...

class RevokeApiKeyRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "id")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    id: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., id: _Optional[str] = ...) -> None: ...

class RevokeApiKeyResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class ListApiKeysRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name", "member", "page_size", "page_token")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    member: str
    page_size: int
    page_token: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListApiKeysResponse(_message.Message):
    __slots__ = ("keys", "next_page_token")
    KEYS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    keys: _containers.RepeatedCompositeFieldContainer[ApiKey]
    next_page_token: str
    def __init__(self, keys: _Optional[_Iterable[_Union[ApiKey, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class RequestApprovalRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "permission", "scope", "digest", "resource", "context")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    PERMISSION_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    RESOURCE_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    permission: str
    scope: str
    digest: str
    resource: _struct_pb2.Struct
    context: _struct_pb2.Struct
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., permission: _Optional[str] = ..., scope: _Optional[str] = ..., digest: _Optional[str] = ..., resource: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ..., context: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ...) -> None: ...

class RequestApprovalResponse(_message.Message):
    __slots__ = ("revision", "id")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    revision: int
    id: str
    def __init__(self, revision: _Optional[int] = ..., id: _Optional[str] = ...) -> None: ...

class ApproveRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "id")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    id: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., id: _Optional[str] = ...) -> None: ...

class ApproveResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class RejectRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "id")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    id: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., id: _Optional[str] = ...) -> None: ...

class RejectResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class ConsumeApprovalRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "id", "permission", "scope", "digest", "resource", "context")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    PERMISSION_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    RESOURCE_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    id: str
    permission: str
    scope: str
    digest: str
    resource: _struct_pb2.Struct
    context: _struct_pb2.Struct
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., id: _Optional[str] = ..., permission: _Optional[str] = ..., scope: _Optional[str] = ..., digest: _Optional[str] = ..., resource: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ..., context: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ...) -> None: ...

class ConsumeApprovalResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class ListApprovalsRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name", "state", "page_size", "page_token")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    state: ApprovalState
    page_size: int
    page_token: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., state: _Optional[_Union[ApprovalState, str]] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListApprovalsResponse(_message.Message):
    __slots__ = ("approvals", "next_page_token")
    APPROVALS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    approvals: _containers.RepeatedCompositeFieldContainer[Approval]
    next_page_token: str
    def __init__(self, approvals: _Optional[_Iterable[_Union[Approval, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class Write(_message.Message):
    __slots__ = ("create_tenant", "update_tenant", "delete_tenant", "add_member", "remove_member", "leave", "rename_member", "deactivate_member", "activate_member", "set_attributes", "create_invitation", "revoke_invitation", "grant_role", "revoke_role", "set_role", "transfer_role", "put_group", "delete_group", "add_group_member", "remove_group_member", "create_scope", "put_scope", "delete_scope", "put_custom_role", "delete_custom_role", "create_api_key", "rotate_api_key", "revoke_api_key", "request_approval", "approve", "reject", "consume_approval", "set_plan", "share_group", "unshare_group")
    CREATE_TENANT_FIELD_NUMBER: _ClassVar[int]
    UPDATE_TENANT_FIELD_NUMBER: _ClassVar[int]
    DELETE_TENANT_FIELD_NUMBER: _ClassVar[int]
    ADD_MEMBER_FIELD_NUMBER: _ClassVar[int]
    REMOVE_MEMBER_FIELD_NUMBER: _ClassVar[int]
    LEAVE_FIELD_NUMBER: _ClassVar[int]
    RENAME_MEMBER_FIELD_NUMBER: _ClassVar[int]
    DEACTIVATE_MEMBER_FIELD_NUMBER: _ClassVar[int]
    ACTIVATE_MEMBER_FIELD_NUMBER: _ClassVar[int]
    SET_ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    CREATE_INVITATION_FIELD_NUMBER: _ClassVar[int]
    REVOKE_INVITATION_FIELD_NUMBER: _ClassVar[int]
    GRANT_ROLE_FIELD_NUMBER: _ClassVar[int]
    REVOKE_ROLE_FIELD_NUMBER: _ClassVar[int]
    SET_ROLE_FIELD_NUMBER: _ClassVar[int]
    TRANSFER_ROLE_FIELD_NUMBER: _ClassVar[int]
    PUT_GROUP_FIELD_NUMBER: _ClassVar[int]
    DELETE_GROUP_FIELD_NUMBER: _ClassVar[int]
    ADD_GROUP_MEMBER_FIELD_NUMBER: _ClassVar[int]
    REMOVE_GROUP_MEMBER_FIELD_NUMBER: _ClassVar[int]
    CREATE_SCOPE_FIELD_NUMBER: _ClassVar[int]
    PUT_SCOPE_FIELD_NUMBER: _ClassVar[int]
    DELETE_SCOPE_FIELD_NUMBER: _ClassVar[int]
    PUT_CUSTOM_ROLE_FIELD_NUMBER: _ClassVar[int]
    DELETE_CUSTOM_ROLE_FIELD_NUMBER: _ClassVar[int]
    CREATE_API_KEY_FIELD_NUMBER: _ClassVar[int]
    ROTATE_API_KEY_FIELD_NUMBER: _ClassVar[int]
    REVOKE_API_KEY_FIELD_NUMBER: _ClassVar[int]
    REQUEST_APPROVAL_FIELD_NUMBER: _ClassVar[int]
    APPROVE_FIELD_NUMBER: _ClassVar[int]
    REJECT_FIELD_NUMBER: _ClassVar[int]
    CONSUME_APPROVAL_FIELD_NUMBER: _ClassVar[int]
    SET_PLAN_FIELD_NUMBER: _ClassVar[int]
    SHARE_GROUP_FIELD_NUMBER: _ClassVar[int]
    UNSHARE_GROUP_FIELD_NUMBER: _ClassVar[int]
    create_tenant: CreateTenantRequest
    update_tenant: UpdateTenantRequest
    delete_tenant: DeleteTenantRequest
    add_member: AddMemberRequest
    remove_member: RemoveMemberRequest
    leave: LeaveRequest
    rename_member: RenameMemberRequest
    deactivate_member: DeactivateMemberRequest
    activate_member: ActivateMemberRequest
    set_attributes: SetAttributesRequest
    create_invitation: CreateInvitationRequest
    revoke_invitation: RevokeInvitationRequest
    grant_role: GrantRoleRequest
    revoke_role: RevokeRoleRequest
    set_role: SetRoleRequest
    transfer_role: TransferRoleRequest
    put_group: PutGroupRequest
    delete_group: DeleteGroupRequest
    add_group_member: AddGroupMemberRequest
    remove_group_member: RemoveGroupMemberRequest
    create_scope: CreateScopeRequest
    put_scope: PutScopeRequest
    delete_scope: DeleteScopeRequest
    put_custom_role: PutCustomRoleRequest
    delete_custom_role: DeleteCustomRoleRequest
    create_api_key: CreateApiKeyRequest
    rotate_api_key: RotateApiKeyRequest
    revoke_api_key: RevokeApiKeyRequest
    request_approval: RequestApprovalRequest
    approve: ApproveRequest
    reject: RejectRequest
    consume_approval: ConsumeApprovalRequest
    set_plan: SetPlanRequest
    share_group: ShareGroupRequest
    unshare_group: UnshareGroupRequest
    def __init__(self, create_tenant: _Optional[_Union[CreateTenantRequest, _Mapping]] = ..., update_tenant: _Optional[_Union[UpdateTenantRequest, _Mapping]] = ..., delete_tenant: _Optional[_Union[DeleteTenantRequest, _Mapping]] = ..., add_member: _Optional[_Union[AddMemberRequest, _Mapping]] = ..., remove_member: _Optional[_Union[RemoveMemberRequest, _Mapping]] = ..., leave: _Optional[_Union[LeaveRequest, _Mapping]] = ..., rename_member: _Optional[_Union[RenameMemberRequest, _Mapping]] = ..., deactivate_member: _Optional[_Union[DeactivateMemberRequest, _Mapping]] = ..., activate_member: _Optional[_Union[ActivateMemberRequest, _Mapping]] = ..., set_attributes: _Optional[_Union[SetAttributesRequest, _Mapping]] = ..., create_invitation: _Optional[_Union[CreateInvitationRequest, _Mapping]] = ..., revoke_invitation: _Optional[_Union[RevokeInvitationRequest, _Mapping]] = ..., grant_role: _Optional[_Union[GrantRoleRequest, _Mapping]] = ..., revoke_role: _Optional[_Union[RevokeRoleRequest, _Mapping]] = ..., set_role: _Optional[_Union[SetRoleRequest, _Mapping]] = ..., transfer_role: _Optional[_Union[TransferRoleRequest, _Mapping]] = ..., put_group: _Optional[_Union[PutGroupRequest, _Mapping]] = ..., delete_group: _Optional[_Union[DeleteGroupRequest, _Mapping]] = ..., add_group_member: _Optional[_Union[AddGroupMemberRequest, _Mapping]] = ..., remove_group_member: _Optional[_Union[RemoveGroupMemberRequest, _Mapping]] = ..., create_scope: _Optional[_Union[CreateScopeRequest, _Mapping]] = ..., put_scope: _Optional[_Union[PutScopeRequest, _Mapping]] = ..., delete_scope: _Optional[_Union[DeleteScopeRequest, _Mapping]] = ..., put_custom_role: _Optional[_Union[PutCustomRoleRequest, _Mapping]] = ..., delete_custom_role: _Optional[_Union[DeleteCustomRoleRequest, _Mapping]] = ..., create_api_key: _Optional[_Union[CreateApiKeyRequest, _Mapping]] = ..., rotate_api_key: _Optional[_Union[RotateApiKeyRequest, _Mapping]] = ..., revoke_api_key: _Optional[_Union[RevokeApiKeyRequest, _Mapping]] = ..., request_approval: _Optional[_Union[RequestApprovalRequest, _Mapping]] = ..., approve: _Optional[_Union[ApproveRequest, _Mapping]] = ..., reject: _Optional[_Union[RejectRequest, _Mapping]] = ..., consume_approval: _Optional[_Union[ConsumeApprovalRequest, _Mapping]] = ..., set_plan: _Optional[_Union[SetPlanRequest, _Mapping]] = ..., share_group: _Optional[_Union[ShareGroupRequest, _Mapping]] = ..., unshare_group: _Optional[_Union[UnshareGroupRequest, _Mapping]] = ...) -> None: ...

class WriteResult(_message.Message):
    __slots__ = ("index", "id", "secret")
    INDEX_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    index: int
    id: str
    secret: str
    def __init__(self, index: _Optional[int] = ..., id: _Optional[str] = ..., secret: _Optional[str] = ...) -> None: ...

class WriteOutcome(_message.Message):
    __slots__ = ("allowed", "rule", "message", "effect")
    ALLOWED_FIELD_NUMBER: _ClassVar[int]
    RULE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    EFFECT_FIELD_NUMBER: _ClassVar[int]
    allowed: bool
    rule: str
    message: str
    effect: Effect
    def __init__(self, allowed: bool = ..., rule: _Optional[str] = ..., message: _Optional[str] = ..., effect: _Optional[_Union[Effect, _Mapping]] = ...) -> None: ...

class Effect(_message.Message):
    __slots__ = ("changes", "more")
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    MORE_FIELD_NUMBER: _ClassVar[int]
    changes: _containers.RepeatedCompositeFieldContainer[AccessChange]
    more: int
    def __init__(self, changes: _Optional[_Iterable[_Union[AccessChange, _Mapping]]] = ..., more: _Optional[int] = ...) -> None: ...

class AccessChange(_message.Message):
    __slots__ = ("text", "direction", "member", "group", "group_size", "invitee", "api_key", "role", "scope", "until", "permissions", "conditional", "more_permissions", "keys_only", "dormant", "note")
    TEXT_FIELD_NUMBER: _ClassVar[int]
    DIRECTION_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    GROUP_SIZE_FIELD_NUMBER: _ClassVar[int]
    INVITEE_FIELD_NUMBER: _ClassVar[int]
    API_KEY_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    FROM_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    PERMISSIONS_FIELD_NUMBER: _ClassVar[int]
    CONDITIONAL_FIELD_NUMBER: _ClassVar[int]
    MORE_PERMISSIONS_FIELD_NUMBER: _ClassVar[int]
    KEYS_ONLY_FIELD_NUMBER: _ClassVar[int]
    DORMANT_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    text: str
    direction: Direction
    member: str
    group: str
    group_size: int
    invitee: str
    api_key: str
    role: str
    scope: str
    until: _timestamp_pb2.Timestamp
    permissions: _containers.RepeatedScalarFieldContainer[str]
    conditional: _containers.RepeatedScalarFieldContainer[str]
    more_permissions: int
    keys_only: bool
    dormant: bool
    note: str
    def __init__(self, text: _Optional[str] = ..., direction: _Optional[_Union[Direction, str]] = ..., member: _Optional[str] = ..., group: _Optional[str] = ..., group_size: _Optional[int] = ..., invitee: _Optional[str] = ..., api_key: _Optional[str] = ..., role: _Optional[str] = ..., scope: _Optional[str] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., permissions: _Optional[_Iterable[str]] = ..., conditional: _Optional[_Iterable[str]] = ..., more_permissions: _Optional[int] = ..., keys_only: bool = ..., dormant: bool = ..., note: _Optional[str] = ..., **kwargs) -> None: ...

class BatchWriteRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "writes")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    WRITES_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    writes: _containers.RepeatedCompositeFieldContainer[Write]
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., writes: _Optional[_Iterable[_Union[Write, _Mapping]]] = ...) -> None: ...

class BatchWriteResponse(_message.Message):
    __slots__ = ("revision", "results")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    revision: int
    results: _containers.RepeatedCompositeFieldContainer[WriteResult]
    def __init__(self, revision: _Optional[int] = ..., results: _Optional[_Iterable[_Union[WriteResult, _Mapping]]] = ...) -> None: ...

class PreviewWritesRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name", "writes", "as_batch")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    WRITES_FIELD_NUMBER: _ClassVar[int]
    AS_BATCH_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    writes: _containers.RepeatedCompositeFieldContainer[Write]
    as_batch: bool
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., writes: _Optional[_Iterable[_Union[Write, _Mapping]]] = ..., as_batch: bool = ...) -> None: ...

class PreviewWritesResponse(_message.Message):
    __slots__ = ("outcomes", "effect")
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    EFFECT_FIELD_NUMBER: _ClassVar[int]
    outcomes: _containers.RepeatedCompositeFieldContainer[WriteOutcome]
    effect: Effect
    def __init__(self, outcomes: _Optional[_Iterable[_Union[WriteOutcome, _Mapping]]] = ..., effect: _Optional[_Union[Effect, _Mapping]] = ...) -> None: ...

class ListAuditEventsRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name", "member", "by_actor", "kind", "since", "before", "newest_first", "kinds", "after_sequence", "page_size", "page_token")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    MEMBER_FIELD_NUMBER: _ClassVar[int]
    BY_ACTOR_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    SINCE_FIELD_NUMBER: _ClassVar[int]
    BEFORE_FIELD_NUMBER: _ClassVar[int]
    NEWEST_FIRST_FIELD_NUMBER: _ClassVar[int]
    KINDS_FIELD_NUMBER: _ClassVar[int]
    AFTER_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    member: str
    by_actor: str
    kind: str
    since: _timestamp_pb2.Timestamp
    before: _timestamp_pb2.Timestamp
    newest_first: bool
    kinds: _containers.RepeatedScalarFieldContainer[str]
    after_sequence: int
    page_size: int
    page_token: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., member: _Optional[str] = ..., by_actor: _Optional[str] = ..., kind: _Optional[str] = ..., since: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., before: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., newest_first: bool = ..., kinds: _Optional[_Iterable[str]] = ..., after_sequence: _Optional[int] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListAuditEventsResponse(_message.Message):
    __slots__ = ("events", "next_page_token")
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    events: _containers.RepeatedCompositeFieldContainer[AuditEvent]
    next_page_token: str
    def __init__(self, events: _Optional[_Iterable[_Union[AuditEvent, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class VerifyAuditRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name", "head")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    HEAD_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    head: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., head: _Optional[str] = ...) -> None: ...

class VerifyAuditResponse(_message.Message):
    __slots__ = ("valid", "head", "events", "problem", "redacted_events", "pruned_events")
    VALID_FIELD_NUMBER: _ClassVar[int]
    HEAD_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    REDACTED_EVENTS_FIELD_NUMBER: _ClassVar[int]
    PRUNED_EVENTS_FIELD_NUMBER: _ClassVar[int]
    valid: bool
    head: str
    events: int
    problem: str
    redacted_events: int
    pruned_events: int
    def __init__(self, valid: bool = ..., head: _Optional[str] = ..., events: _Optional[int] = ..., problem: _Optional[str] = ..., redacted_events: _Optional[int] = ..., pruned_events: _Optional[int] = ...) -> None: ...

class ExportAuditRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "as_operator", "operator_name", "before")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    BEFORE_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    as_operator: bool
    operator_name: str
    before: _timestamp_pb2.Timestamp
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., before: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class ExportAuditResponse(_message.Message):
    __slots__ = ("data",)
    DATA_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    def __init__(self, data: _Optional[bytes] = ...) -> None: ...

class PruneAuditRequest(_message.Message):
    __slots__ = ("product", "tenant", "actor", "reason", "request_id", "as_operator", "operator_name", "head")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    AS_OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERATOR_NAME_FIELD_NUMBER: _ClassVar[int]
    HEAD_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    actor: _decision_pb2.Subject
    reason: str
    request_id: str
    as_operator: bool
    operator_name: str
    head: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., actor: _Optional[_Union[_decision_pb2.Subject, _Mapping]] = ..., reason: _Optional[str] = ..., request_id: _Optional[str] = ..., as_operator: bool = ..., operator_name: _Optional[str] = ..., head: _Optional[str] = ...) -> None: ...

class PruneAuditResponse(_message.Message):
    __slots__ = ("revision",)
    REVISION_FIELD_NUMBER: _ClassVar[int]
    revision: int
    def __init__(self, revision: _Optional[int] = ...) -> None: ...

class WatchChangesRequest(_message.Message):
    __slots__ = ("product", "after_revision")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    AFTER_REVISION_FIELD_NUMBER: _ClassVar[int]
    product: str
    after_revision: int
    def __init__(self, product: _Optional[str] = ..., after_revision: _Optional[int] = ...) -> None: ...

class WatchChangesResponse(_message.Message):
    __slots__ = ("revision", "tenant", "events")
    REVISION_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    revision: int
    tenant: str
    events: _containers.RepeatedCompositeFieldContainer[AuditEvent]
    def __init__(self, revision: _Optional[int] = ..., tenant: _Optional[str] = ..., events: _Optional[_Iterable[_Union[AuditEvent, _Mapping]]] = ...) -> None: ...
