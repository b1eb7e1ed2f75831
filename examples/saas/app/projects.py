"""Projects. Each is a row here, and the scope `project:ID` in rolegate."""

import json
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Request, Response
from rolegate.arguments import WriteItem

from .database import db, new_id
from .web import Text, User, authz, go_to, page, require

router = APIRouter(prefix="/orgs/{org}/projects")


@router.get("", dependencies=[require("team:view")])
async def list_projects(request: Request, user: User, org: str) -> Response:
    where = await authz.list_scopes(org, user, "project:view")
    projects = db.execute(
        """SELECT * FROM projects WHERE organisation = ?
           AND (? OR 'project:' || id IN (SELECT value FROM json_each(?))) ORDER BY name""",
        [org, where.tenant_wide, json.dumps(list(where.scopes))],
    )
    return await page(request, "projects.html", projects=projects.fetchall())


@router.post("")
async def create_project(user: User, org: str, name: Text) -> Response:
    id = new_id()
    # This checks that the user may, and gives them the policy's `creator_role` in the new project.
    await authz.create_scope(org, scope=f"project:{id}", actor=user)
    db.execute("INSERT INTO projects (id, organisation, name) VALUES (?, ?, ?)", [id, org, name])
    return go_to(f"/orgs/{org}/projects/{id}")


@router.get("/{id}", dependencies=[require("project:view", scope="project:{id}")])
async def show_project(request: Request, user: User, org: str, id: str) -> Response:
    # The guard has checked this organisation, so the query must name it too.
    project = db.execute("SELECT * FROM projects WHERE organisation = ? AND id = ?", [org, id]).fetchone()
    if not project:
        raise HTTPException(404)
    scope = f"project:{id}"
    here = await authz.list_permissions(org, user, scope=scope)
    people = await authz.list_members(org, actor=user, scope=scope)
    everyone = await authz.list_members(org, actor=user)
    others = sorted({member.id for member in everyone} - {member.id for member in people} - {user})
    roles = await grantable_roles(org, user, others[0], scope) if others else []
    values = {"may_here": here.permissions, "people": people, "others": others, "roles": roles}
    return await page(request, "project.html", 200, project=project, **values)


async def grantable_roles(org: str, user: str, member: str, scope: str) -> list[str]:
    """Asks what the rules would say to a grant of each role that is meant for a project."""
    roles = [role.name for role in (await authz.describe()).roles if role.scoped]
    grants: list[WriteItem] = [{"grant_role": {"member": member, "role": role, "scope": scope}} for role in roles]
    outcomes = await authz.preview_writes(org, writes=grants, actor=user)
    return [role for role, outcome in zip(roles, outcomes, strict=True) if outcome]


@router.post("/{id}/notes", dependencies=[require("project:edit", scope="project:{id}")])
async def save_notes(org: str, id: str, notes: Annotated[str, Form()] = "") -> Response:
    db.execute("UPDATE projects SET notes = ? WHERE organisation = ? AND id = ?", [notes, org, id])
    return go_to(f"/orgs/{org}/projects/{id}")


@router.post("/{id}/people")
async def share_project(user: User, org: str, id: str, member: Text, role: Text) -> Response:
    await authz.grant_role(org, member=member, role=role, scope=f"project:{id}", actor=user)
    return go_to(f"/orgs/{org}/projects/{id}")


@router.post("/{id}/delete")
async def delete_project(user: User, org: str, id: str) -> Response:
    await authz.delete_scope(org, scope=f"project:{id}", actor=user)
    db.execute("DELETE FROM projects WHERE organisation = ? AND id = ?", [org, id])
    return go_to(f"/orgs/{org}/projects")
