"""Starting, joining and leaving an organisation. Each is a tenant in rolegate."""

from fastapi import APIRouter, Request, Response

from .database import db, email_of, new_id
from .web import Text, User, authz, go_to, page

router = APIRouter()


@router.get("/")
async def home(request: Request, _user: User) -> Response:
    return await page(request, "home.html")


@router.post("/orgs")
async def create_organisation(user: User, name: Text) -> Response:
    org = new_id()
    # The policy says that an organisation always has an owner, so its first member becomes that.
    await authz.create_tenant(org, member=user, actor=user)
    db.execute("INSERT INTO organisations VALUES (?, ?)", [org, name])
    return go_to(f"/orgs/{org}/projects")


@router.get("/invitations/{secret}")
async def invitation(request: Request, _user: User) -> Response:
    return await page(request, "invitation.html")


@router.post("/invitations/{secret}")
async def accept_invitation(user: User, secret: str) -> Response:
    # With `invitee`, a link that was passed on is of no use to anyone else.
    joined = await authz.accept_invitation(secret=secret, invitee=email_of(user), actor=user)
    return go_to(f"/orgs/{joined.tenant}/projects")


@router.post("/orgs/{org}/leave")
async def leave(user: User, org: str) -> Response:
    await authz.leave(org, actor=user)
    return go_to("/")
