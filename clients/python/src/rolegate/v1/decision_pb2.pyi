from google.protobuf import struct_pb2 as _struct_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Reason(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    REASON_UNSPECIFIED: _ClassVar[Reason]
    REASON_GRANTED: _ClassVar[Reason]
    REASON_NO_PERMISSION: _ClassVar[Reason]
    REASON_NOT_A_MEMBER: _ClassVar[Reason]
    REASON_DEACTIVATED: _ClassVar[Reason]
    REASON_ASSURANCE_TOO_LOW: _ClassVar[Reason]
    REASON_UNKNOWN_PRODUCT: _ClassVar[Reason]
    REASON_UNKNOWN_TENANT: _ClassVar[Reason]
    REASON_UNKNOWN_PERMISSION: _ClassVar[Reason]
    REASON_INVALID_KEY: _ClassVar[Reason]
    REASON_KEY_NOT_PERMITTED: _ClassVar[Reason]
    REASON_APPROVAL_REQUIRED: _ClassVar[Reason]
    REASON_STALE: _ClassVar[Reason]
    REASON_INVALID_REQUEST: _ClassVar[Reason]
    REASON_BUDGET_EXCEEDED: _ClassVar[Reason]
    REASON_NOT_IN_TIER: _ClassVar[Reason]
    REASON_SUSPENDED: _ClassVar[Reason]
REASON_UNSPECIFIED: Reason
REASON_GRANTED: Reason
REASON_NO_PERMISSION: Reason
REASON_NOT_A_MEMBER: Reason
REASON_DEACTIVATED: Reason
REASON_ASSURANCE_TOO_LOW: Reason
REASON_UNKNOWN_PRODUCT: Reason
REASON_UNKNOWN_TENANT: Reason
REASON_UNKNOWN_PERMISSION: Reason
REASON_INVALID_KEY: Reason
REASON_KEY_NOT_PERMITTED: Reason
REASON_APPROVAL_REQUIRED: Reason
REASON_STALE: Reason
REASON_INVALID_REQUEST: Reason
REASON_BUDGET_EXCEEDED: Reason
REASON_NOT_IN_TIER: Reason
REASON_SUSPENDED: Reason

class Subject(_message.Message):
    __slots__ = ("id", "api_key", "roles", "assurance")
    ID_FIELD_NUMBER: _ClassVar[int]
    API_KEY_FIELD_NUMBER: _ClassVar[int]
    ROLES_FIELD_NUMBER: _ClassVar[int]
    ASSURANCE_FIELD_NUMBER: _ClassVar[int]
    id: str
    api_key: str
    roles: _containers.RepeatedScalarFieldContainer[str]
    assurance: int
    def __init__(self, id: _Optional[str] = ..., api_key: _Optional[str] = ..., roles: _Optional[_Iterable[str]] = ..., assurance: _Optional[int] = ...) -> None: ...

class CheckRequest(_message.Message):
    __slots__ = ("product", "tenant", "subject", "permission", "scope", "explain", "min_revision", "context", "resource", "approval")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    PERMISSION_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    EXPLAIN_FIELD_NUMBER: _ClassVar[int]
    MIN_REVISION_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    RESOURCE_FIELD_NUMBER: _ClassVar[int]
    APPROVAL_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    subject: Subject
    permission: str
    scope: str
    explain: bool
    min_revision: int
    context: _struct_pb2.Struct
    resource: _struct_pb2.Struct
    approval: ApprovalClaim
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., subject: _Optional[_Union[Subject, _Mapping]] = ..., permission: _Optional[str] = ..., scope: _Optional[str] = ..., explain: bool = ..., min_revision: _Optional[int] = ..., context: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ..., resource: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ..., approval: _Optional[_Union[ApprovalClaim, _Mapping]] = ...) -> None: ...

class ApprovalClaim(_message.Message):
    __slots__ = ("id", "digest")
    ID_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    id: str
    digest: str
    def __init__(self, id: _Optional[str] = ..., digest: _Optional[str] = ...) -> None: ...

class CheckResponse(_message.Message):
    __slots__ = ("allowed", "reason", "revision", "policy_version", "explanation")
    ALLOWED_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    POLICY_VERSION_FIELD_NUMBER: _ClassVar[int]
    EXPLANATION_FIELD_NUMBER: _ClassVar[int]
    allowed: bool
    reason: Reason
    revision: int
    policy_version: int
    explanation: Explanation
    def __init__(self, allowed: bool = ..., reason: _Optional[_Union[Reason, str]] = ..., revision: _Optional[int] = ..., policy_version: _Optional[int] = ..., explanation: _Optional[_Union[Explanation, _Mapping]] = ...) -> None: ...

class Explanation(_message.Message):
    __slots__ = ("summary", "path", "sufficient_roles", "unmet_conditions", "tenant_wide_roles")
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    PATH_FIELD_NUMBER: _ClassVar[int]
    SUFFICIENT_ROLES_FIELD_NUMBER: _ClassVar[int]
    UNMET_CONDITIONS_FIELD_NUMBER: _ClassVar[int]
    TENANT_WIDE_ROLES_FIELD_NUMBER: _ClassVar[int]
    summary: str
    path: GrantPath
    sufficient_roles: _containers.RepeatedScalarFieldContainer[str]
    unmet_conditions: _containers.RepeatedCompositeFieldContainer[UnmetCondition]
    tenant_wide_roles: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, summary: _Optional[str] = ..., path: _Optional[_Union[GrantPath, _Mapping]] = ..., sufficient_roles: _Optional[_Iterable[str]] = ..., unmet_conditions: _Optional[_Iterable[_Union[UnmetCondition, _Mapping]]] = ..., tenant_wide_roles: _Optional[_Iterable[str]] = ...) -> None: ...

class UnmetCondition(_message.Message):
    __slots__ = ("role", "condition", "error")
    ROLE_FIELD_NUMBER: _ClassVar[int]
    CONDITION_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    role: str
    condition: str
    error: str
    def __init__(self, role: _Optional[str] = ..., condition: _Optional[str] = ..., error: _Optional[str] = ...) -> None: ...

class GrantPath(_message.Message):
    __slots__ = ("group", "role", "scope", "until", "inherited_through", "asserted", "condition")
    GROUP_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    INHERITED_THROUGH_FIELD_NUMBER: _ClassVar[int]
    ASSERTED_FIELD_NUMBER: _ClassVar[int]
    CONDITION_FIELD_NUMBER: _ClassVar[int]
    group: str
    role: str
    scope: str
    until: _timestamp_pb2.Timestamp
    inherited_through: _containers.RepeatedScalarFieldContainer[str]
    asserted: bool
    condition: str
    def __init__(self, group: _Optional[str] = ..., role: _Optional[str] = ..., scope: _Optional[str] = ..., until: _Optional[_Union[_timestamp_pb2.Timestamp, _Mapping]] = ..., inherited_through: _Optional[_Iterable[str]] = ..., asserted: bool = ..., condition: _Optional[str] = ...) -> None: ...

class BatchCheckRequest(_message.Message):
    __slots__ = ("checks",)
    CHECKS_FIELD_NUMBER: _ClassVar[int]
    checks: _containers.RepeatedCompositeFieldContainer[CheckRequest]
    def __init__(self, checks: _Optional[_Iterable[_Union[CheckRequest, _Mapping]]] = ...) -> None: ...

class BatchCheckResponse(_message.Message):
    __slots__ = ("results",)
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[CheckResponse]
    def __init__(self, results: _Optional[_Iterable[_Union[CheckResponse, _Mapping]]] = ...) -> None: ...

class ListPermissionsRequest(_message.Message):
    __slots__ = ("product", "tenant", "subject", "scope", "min_revision", "context", "resource")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    MIN_REVISION_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    RESOURCE_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    subject: Subject
    scope: str
    min_revision: int
    context: _struct_pb2.Struct
    resource: _struct_pb2.Struct
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., subject: _Optional[_Union[Subject, _Mapping]] = ..., scope: _Optional[str] = ..., min_revision: _Optional[int] = ..., context: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ..., resource: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ...) -> None: ...

class ListPermissionsResponse(_message.Message):
    __slots__ = ("permissions", "roles", "reason", "revision", "policy_version", "approval_required", "conditional")
    PERMISSIONS_FIELD_NUMBER: _ClassVar[int]
    ROLES_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    POLICY_VERSION_FIELD_NUMBER: _ClassVar[int]
    APPROVAL_REQUIRED_FIELD_NUMBER: _ClassVar[int]
    CONDITIONAL_FIELD_NUMBER: _ClassVar[int]
    permissions: _containers.RepeatedScalarFieldContainer[str]
    roles: _containers.RepeatedScalarFieldContainer[str]
    reason: Reason
    revision: int
    policy_version: int
    approval_required: _containers.RepeatedScalarFieldContainer[str]
    conditional: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, permissions: _Optional[_Iterable[str]] = ..., roles: _Optional[_Iterable[str]] = ..., reason: _Optional[_Union[Reason, str]] = ..., revision: _Optional[int] = ..., policy_version: _Optional[int] = ..., approval_required: _Optional[_Iterable[str]] = ..., conditional: _Optional[_Iterable[str]] = ...) -> None: ...

class ListScopesRequest(_message.Message):
    __slots__ = ("product", "tenant", "subject", "permission", "min_revision", "context", "resource", "page_size", "page_token")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    PERMISSION_FIELD_NUMBER: _ClassVar[int]
    MIN_REVISION_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    RESOURCE_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    subject: Subject
    permission: str
    min_revision: int
    context: _struct_pb2.Struct
    resource: _struct_pb2.Struct
    page_size: int
    page_token: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., subject: _Optional[_Union[Subject, _Mapping]] = ..., permission: _Optional[str] = ..., min_revision: _Optional[int] = ..., context: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ..., resource: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListScopesResponse(_message.Message):
    __slots__ = ("tenant_wide", "scopes", "reason", "revision", "policy_version", "conditional", "next_page_token")
    TENANT_WIDE_FIELD_NUMBER: _ClassVar[int]
    SCOPES_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    POLICY_VERSION_FIELD_NUMBER: _ClassVar[int]
    CONDITIONAL_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    tenant_wide: bool
    scopes: _containers.RepeatedScalarFieldContainer[str]
    reason: Reason
    revision: int
    policy_version: int
    conditional: bool
    next_page_token: str
    def __init__(self, tenant_wide: bool = ..., scopes: _Optional[_Iterable[str]] = ..., reason: _Optional[_Union[Reason, str]] = ..., revision: _Optional[int] = ..., policy_version: _Optional[int] = ..., conditional: bool = ..., next_page_token: _Optional[str] = ...) -> None: ...

class PlanFilterRequest(_message.Message):
    __slots__ = ("product", "tenant", "subject", "permission", "min_revision", "context")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    PERMISSION_FIELD_NUMBER: _ClassVar[int]
    MIN_REVISION_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    subject: Subject
    permission: str
    min_revision: int
    context: _struct_pb2.Struct
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., subject: _Optional[_Union[Subject, _Mapping]] = ..., permission: _Optional[str] = ..., min_revision: _Optional[int] = ..., context: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ...) -> None: ...

class PlanFilterResponse(_message.Message):
    __slots__ = ("filter", "reason", "revision", "policy_version")
    FILTER_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    POLICY_VERSION_FIELD_NUMBER: _ClassVar[int]
    filter: Filter
    reason: Reason
    revision: int
    policy_version: int
    def __init__(self, filter: _Optional[_Union[Filter, _Mapping]] = ..., reason: _Optional[_Union[Reason, str]] = ..., revision: _Optional[int] = ..., policy_version: _Optional[int] = ...) -> None: ...

class Filter(_message.Message):
    __slots__ = ("kind", "condition")
    class Kind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        KIND_UNSPECIFIED: _ClassVar[Filter.Kind]
        KIND_ALWAYS_ALLOWED: _ClassVar[Filter.Kind]
        KIND_ALWAYS_DENIED: _ClassVar[Filter.Kind]
        KIND_CONDITIONAL: _ClassVar[Filter.Kind]
    KIND_UNSPECIFIED: Filter.Kind
    KIND_ALWAYS_ALLOWED: Filter.Kind
    KIND_ALWAYS_DENIED: Filter.Kind
    KIND_CONDITIONAL: Filter.Kind
    KIND_FIELD_NUMBER: _ClassVar[int]
    CONDITION_FIELD_NUMBER: _ClassVar[int]
    kind: Filter.Kind
    condition: Operand
    def __init__(self, kind: _Optional[_Union[Filter.Kind, str]] = ..., condition: _Optional[_Union[Operand, _Mapping]] = ...) -> None: ...

class Operand(_message.Message):
    __slots__ = ("value", "expression", "variable")
    VALUE_FIELD_NUMBER: _ClassVar[int]
    EXPRESSION_FIELD_NUMBER: _ClassVar[int]
    VARIABLE_FIELD_NUMBER: _ClassVar[int]
    value: _struct_pb2.Value
    expression: Expression
    variable: str
    def __init__(self, value: _Optional[_Union[_struct_pb2.Value, _Mapping]] = ..., expression: _Optional[_Union[Expression, _Mapping]] = ..., variable: _Optional[str] = ...) -> None: ...

class Expression(_message.Message):
    __slots__ = ("operator", "operands")
    OPERATOR_FIELD_NUMBER: _ClassVar[int]
    OPERANDS_FIELD_NUMBER: _ClassVar[int]
    operator: str
    operands: _containers.RepeatedCompositeFieldContainer[Operand]
    def __init__(self, operator: _Optional[str] = ..., operands: _Optional[_Iterable[_Union[Operand, _Mapping]]] = ...) -> None: ...

class ListSubjectsRequest(_message.Message):
    __slots__ = ("product", "tenant", "permission", "scope", "min_revision", "context", "resource", "page_size", "page_token")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    PERMISSION_FIELD_NUMBER: _ClassVar[int]
    SCOPE_FIELD_NUMBER: _ClassVar[int]
    MIN_REVISION_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    RESOURCE_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    permission: str
    scope: str
    min_revision: int
    context: _struct_pb2.Struct
    resource: _struct_pb2.Struct
    page_size: int
    page_token: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., permission: _Optional[str] = ..., scope: _Optional[str] = ..., min_revision: _Optional[int] = ..., context: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ..., resource: _Optional[_Union[_struct_pb2.Struct, _Mapping]] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListSubjectsResponse(_message.Message):
    __slots__ = ("subjects", "reason", "revision", "policy_version", "service_accounts", "approval_required", "next_page_token")
    SUBJECTS_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    POLICY_VERSION_FIELD_NUMBER: _ClassVar[int]
    SERVICE_ACCOUNTS_FIELD_NUMBER: _ClassVar[int]
    APPROVAL_REQUIRED_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    subjects: _containers.RepeatedScalarFieldContainer[str]
    reason: Reason
    revision: int
    policy_version: int
    service_accounts: _containers.RepeatedScalarFieldContainer[str]
    approval_required: _containers.RepeatedScalarFieldContainer[str]
    next_page_token: str
    def __init__(self, subjects: _Optional[_Iterable[str]] = ..., reason: _Optional[_Union[Reason, str]] = ..., revision: _Optional[int] = ..., policy_version: _Optional[int] = ..., service_accounts: _Optional[_Iterable[str]] = ..., approval_required: _Optional[_Iterable[str]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class ListMembershipsRequest(_message.Message):
    __slots__ = ("product", "subject", "min_revision", "page_size", "page_token")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    MIN_REVISION_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    product: str
    subject: Subject
    min_revision: int
    page_size: int
    page_token: str
    def __init__(self, product: _Optional[str] = ..., subject: _Optional[_Union[Subject, _Mapping]] = ..., min_revision: _Optional[int] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListMembershipsResponse(_message.Message):
    __slots__ = ("memberships", "revision", "policy_version", "next_page_token")
    MEMBERSHIPS_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    POLICY_VERSION_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    memberships: _containers.RepeatedCompositeFieldContainer[Membership]
    revision: int
    policy_version: int
    next_page_token: str
    def __init__(self, memberships: _Optional[_Iterable[_Union[Membership, _Mapping]]] = ..., revision: _Optional[int] = ..., policy_version: _Optional[int] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class Membership(_message.Message):
    __slots__ = ("tenant", "active", "roles")
    TENANT_FIELD_NUMBER: _ClassVar[int]
    ACTIVE_FIELD_NUMBER: _ClassVar[int]
    ROLES_FIELD_NUMBER: _ClassVar[int]
    tenant: str
    active: bool
    roles: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, tenant: _Optional[str] = ..., active: bool = ..., roles: _Optional[_Iterable[str]] = ...) -> None: ...

class DescribeRequest(_message.Message):
    __slots__ = ("product", "tenant", "page_size", "page_token")
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    TENANT_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    product: str
    tenant: str
    page_size: int
    page_token: str
    def __init__(self, product: _Optional[str] = ..., tenant: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class DescribeResponse(_message.Message):
    __slots__ = ("product", "description", "categories", "roles", "policy_version", "administration", "default_role", "next_page_token")
    class AdministrationEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    CATEGORIES_FIELD_NUMBER: _ClassVar[int]
    ROLES_FIELD_NUMBER: _ClassVar[int]
    POLICY_VERSION_FIELD_NUMBER: _ClassVar[int]
    ADMINISTRATION_FIELD_NUMBER: _ClassVar[int]
    DEFAULT_ROLE_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    product: str
    description: str
    categories: _containers.RepeatedCompositeFieldContainer[Category]
    roles: _containers.RepeatedCompositeFieldContainer[Role]
    policy_version: int
    administration: _containers.ScalarMap[str, str]
    default_role: str
    next_page_token: str
    def __init__(self, product: _Optional[str] = ..., description: _Optional[str] = ..., categories: _Optional[_Iterable[_Union[Category, _Mapping]]] = ..., roles: _Optional[_Iterable[_Union[Role, _Mapping]]] = ..., policy_version: _Optional[int] = ..., administration: _Optional[_Mapping[str, str]] = ..., default_role: _Optional[str] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class Category(_message.Message):
    __slots__ = ("name", "permissions")
    NAME_FIELD_NUMBER: _ClassVar[int]
    PERMISSIONS_FIELD_NUMBER: _ClassVar[int]
    name: str
    permissions: _containers.RepeatedCompositeFieldContainer[Permission]
    def __init__(self, name: _Optional[str] = ..., permissions: _Optional[_Iterable[_Union[Permission, _Mapping]]] = ...) -> None: ...

class Permission(_message.Message):
    __slots__ = ("name", "description", "audited")
    NAME_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    AUDITED_FIELD_NUMBER: _ClassVar[int]
    name: str
    description: str
    audited: bool
    def __init__(self, name: _Optional[str] = ..., description: _Optional[str] = ..., audited: bool = ...) -> None: ...

class Role(_message.Message):
    __slots__ = ("name", "description", "permissions", "inherits_from", "custom", "scoped", "exclusive", "keys_only", "assigns", "manages", "conditional", "holders", "granted_with", "title", "requires")
    NAME_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    PERMISSIONS_FIELD_NUMBER: _ClassVar[int]
    INHERITS_FROM_FIELD_NUMBER: _ClassVar[int]
    CUSTOM_FIELD_NUMBER: _ClassVar[int]
    SCOPED_FIELD_NUMBER: _ClassVar[int]
    EXCLUSIVE_FIELD_NUMBER: _ClassVar[int]
    KEYS_ONLY_FIELD_NUMBER: _ClassVar[int]
    ASSIGNS_FIELD_NUMBER: _ClassVar[int]
    MANAGES_FIELD_NUMBER: _ClassVar[int]
    CONDITIONAL_FIELD_NUMBER: _ClassVar[int]
    HOLDERS_FIELD_NUMBER: _ClassVar[int]
    GRANTED_WITH_FIELD_NUMBER: _ClassVar[int]
    TITLE_FIELD_NUMBER: _ClassVar[int]
    REQUIRES_FIELD_NUMBER: _ClassVar[int]
    name: str
    description: str
    permissions: _containers.RepeatedScalarFieldContainer[str]
    inherits_from: _containers.RepeatedScalarFieldContainer[str]
    custom: bool
    scoped: bool
    exclusive: bool
    keys_only: bool
    assigns: _containers.RepeatedScalarFieldContainer[str]
    manages: _containers.RepeatedScalarFieldContainer[str]
    conditional: _containers.RepeatedCompositeFieldContainer[ConditionalPermissions]
    holders: Holders
    granted_with: str
    title: str
    requires: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., description: _Optional[str] = ..., permissions: _Optional[_Iterable[str]] = ..., inherits_from: _Optional[_Iterable[str]] = ..., custom: bool = ..., scoped: bool = ..., exclusive: bool = ..., keys_only: bool = ..., assigns: _Optional[_Iterable[str]] = ..., manages: _Optional[_Iterable[str]] = ..., conditional: _Optional[_Iterable[_Union[ConditionalPermissions, _Mapping]]] = ..., holders: _Optional[_Union[Holders, _Mapping]] = ..., granted_with: _Optional[str] = ..., title: _Optional[str] = ..., requires: _Optional[_Iterable[str]] = ...) -> None: ...

class Holders(_message.Message):
    __slots__ = ("min", "max")
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    min: int
    max: int
    def __init__(self, min: _Optional[int] = ..., max: _Optional[int] = ...) -> None: ...

class ConditionalPermissions(_message.Message):
    __slots__ = ("permissions", "when")
    PERMISSIONS_FIELD_NUMBER: _ClassVar[int]
    WHEN_FIELD_NUMBER: _ClassVar[int]
    permissions: _containers.RepeatedScalarFieldContainer[str]
    when: str
    def __init__(self, permissions: _Optional[_Iterable[str]] = ..., when: _Optional[str] = ...) -> None: ...
