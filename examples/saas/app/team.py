"""The team page and the audit trail. These routes need no guard, since rolegate checks the actor of each call."""

from fastapi import APIRouter, Request, Response

from .web import Text, User, authz, go_to, page

router = APIRouter(prefix="/orgs/{org}")


@router.get("/team")
async def team(request: Request, user: User, org: str, after: str = "") -> Response:
    # `with_actions` says what this user could do to each member, so the page offers only what will work.
    listing = authz.list_members(org, actor=user, with_actions=True, keep_scoped=True, page_token=after)
    members, invitations = await listing.page(), await authz.list_invitations(org, actor=user)
    link = request.session.pop("invitation_link", None)
    return await page(request, "team.html", team=members, invitations=invitations, link=link)


@router.post("/invitations")
async def invite(request: Request, user: User, org: str, email: Text, role: Text) -> Response:
    invitation = await authz.create_invitation(org, invitee=email.strip(), role=role, actor=user)
    request.session["invitation_link"] = str(request.url_for("invitation", secret=invitation.secret))
    return go_to(f"/orgs/{org}/team")


@router.post("/invitations/{id}/revoke")
async def revoke_invitation(user: User, org: str, id: str) -> Response:
    await authz.revoke_invitation(org, id=id, actor=user)
    return go_to(f"/orgs/{org}/team")


@router.post("/members/{member}/role")
async def set_role(user: User, org: str, member: str, role: Text) -> Response:
    # `keep_scoped` leaves the member in their projects.
    await authz.set_role(org, member=member, role=role, keep_scoped=True, actor=user)
    return go_to(f"/orgs/{org}/team")


@router.post("/members/{member}/remove")
async def remove_member(user: User, org: str, member: str) -> Response:
    await authz.remove_member(org, member=member, actor=user)
    return go_to(f"/orgs/{org}/team")


@router.get("/audit")
async def audit(request: Request, user: User, org: str, after: str = "") -> Response:
    trail = authz.list_audit_events(org, actor=user, newest_first=True, page_size=50, page_token=after)
    return await page(request, "audit.html", trail=await trail.page())
