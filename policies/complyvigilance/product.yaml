# yaml-language-server: $schema=../../schema/policy.json
# ComplyVigilance: global roles, granted tenant-wide, and local roles, granted at a project or a
# project group. A member has what both give. Copy this model for a product with a tree of places.
version: 1
product: complyvigilance
description: Software compliance scans, organised in projects and project groups.

permissions:
  project:create: {category: Projects}
  project:view: {category: Projects}
  project:view_list: {category: Projects}
  project:update: {category: Projects}
  project:delete: {category: Projects, audited: true}
  project_settings:view: {category: Projects, description: See a project's configuration}
  project_settings:update: {category: Projects, description: Change a project's configuration}
  project_groups:create: {category: Project groups}
  project_groups:view: {category: Project groups}
  project_groups:view_list: {category: Project groups}
  project_groups:update: {category: Project groups}
  project_groups:delete: {category: Project groups, audited: true}
  scan:upload: {category: Scans, description: Upload a scan}
  scan:trigger: {category: Scans, description: Start a scan}
  scan:view: {category: Scans, description: Read scan reports and summaries}
  user:create: {category: Users}
  user:view: {category: Users}
  user:view_list: {category: Users, description: Browse the directory of all users}
  user:update: {category: Users}
  user:delete: {category: Users, audited: true}
  user_roles:create: {category: User roles, audited: true}
  user_roles:view: {category: User roles}
  user_roles:view_list: {category: User roles}
  user_roles:update: {category: User roles, audited: true}
  user_roles:delete: {category: User roles, audited: true}
  user_actions:create: {category: User actions}
  user_actions:view: {category: User actions}
  user_actions:view_list: {category: User actions}
  user_actions:update: {category: User actions}
  user_actions:delete: {category: User actions}
  user_groups:create: {category: User groups}
  user_groups:view: {category: User groups}
  user_groups:view_list: {category: User groups}
  user_groups:update: {category: User groups}
  user_groups:delete: {category: User groups}
  project_user_group:view: {category: Project access, description: List and search who is assigned to a project}
  project_user_group:manage: {category: Project access, description: Assign users and groups to a project, audited: true}
  token:create: {category: Tokens}
  token:view: {category: Tokens}
  token:view_list: {category: Tokens}
  token:delete: {category: Tokens}
  optimus:use: {category: Other, description: Use the AI modules}
  docs:view: {category: Other, description: Read the public documentation}
  profile:view: {category: Other, description: See one's own profile}
  demo:request: {category: Other, description: Ask for a demonstration}
  audit_log:view: {category: Other, description: Read audit logs and reports}
  platform:configure: {category: Other, description: Change the platform's settings, audited: true}

roles:
  # Global roles.
  admin:
    description: May do everything.
    permissions: ["*"]
    inherits_from: [global_user_manager] # for its `assigns`
    assigns: [admin]
    holders: {min: 1}
    scoped: false

  global_project_manager:
    description: Manages every project and project group.
    permissions: ["project:*", "project_groups:*", "project_settings:*", scan:view, "token:*"]
    except: [token:view_list] # takes a name out of this role's own list
    scoped: false

  global_project_viewer:
    description: Reads every project and project group.
    permissions: ["project:view*", "project_groups:view*", project_settings:view, scan:view, "token:*"]
    except: [token:view_list]
    scoped: false

  global_user_manager:
    description: Manages users, their roles and their groups.
    permissions: ["user:*", "user_roles:*", "user_actions:*", "user_groups:*", "project_user_group:*", "token:*"]
    # Every role but `admin`.
    assigns:
      - global_project_manager
      - global_project_viewer
      - global_user_manager
      - global_user_viewer
      - global_project_user_manager
      - global_project_scanner
      - ai_user
      - basic_user
      - project_manager
      - project_user_manager
      - project_viewer
    scoped: false

  global_user_viewer:
    description: Reads users and user groups.
    permissions: [user:view, user:view_list, user_groups:view, token:view]
    scoped: false

  global_project_user_manager:
    description: Sees who is assigned to each project.
    permissions: [project_user_group:view, token:create, token:view, token:delete]
    scoped: false

  ai_user:
    description: Uses Optimus, and nothing else.
    permissions: [optimus:use, token:create, token:view, token:delete]
    scoped: false

  basic_user:
    description: Sees public pages and their own profile.
    permissions: [docs:view, profile:view, demo:request, token:create]
    scoped: false

  # Global by name, but it uploads only to the projects that it is granted at.
  global_project_scanner:
    description: An automation account that scans assigned projects.
    permissions: [scan:upload, scan:trigger, project:view, token:create, token:view, token:delete]
    scoped: true

  # Local roles. A grant at a project group reaches the projects in it.
  project_viewer:
    description: Reads assigned projects and groups.
    permissions: ["project:view*", "project_groups:view*", project_settings:view, scan:view]
    scoped: true

  project_manager:
    description: Controls assigned projects and groups, but does not see who is assigned to them.
    inherits_from: [project_viewer]
    permissions: ["project:*", "project_groups:*", project_settings:update]
    scoped: true

  project_user_manager:
    description: Decides who works in assigned projects, with no access to the user directory.
    permissions: ["project_user_group:*"]
    assigns: [project_viewer, project_manager, project_user_manager, global_project_scanner]
    scoped: true

membership:
  default_role: basic_user

# Each write is checked at the scope that it touches, so a local role reaches only its own projects.
administration:
  members: user:create # so only a global role brings someone into the tenant
  roles: project_user_group:manage
  view: user:view_list # the directory. `scope_types` opens the list of one project to others
  view_scopes: project:view_list
  deactivate: user:update
  groups: user_groups:update
  scopes: project_groups:update
  api_keys: token:create
  settings: platform:configure
  audit: audit_log:view

scope_types:
  project: {create: project:create, delete: project:delete, view: project_user_group:view}
  project_group: {create: project_groups:create, delete: project_groups:delete, view: project_user_group:view}

# Warnings of `rolegate validate` that are intended.
acknowledge:
  - warning: escalation
    about: [global_user_manager, project_user_manager]
    because: User managers give others access that they do not have themselves.
