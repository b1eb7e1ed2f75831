"""What every page shares: who is signed in, the rolegate client and its guard, and the layout."""

from pathlib import Path
from typing import Annotated, Any

import rolegate
from fastapi import Depends, Form, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from fastapi.templating import Jinja2Templates
from rolegate.fastapi import Guard

from .database import email_of, in_words, organisation_name

templates = Jinja2Templates(Path(__file__).parent / "templates")
templates.env.filters.update(email=email_of, organisation=organisation_name, in_words=in_words)


async def current_user(request: Request) -> str:
    if "user" not in request.session:
        raise HTTPException(401)
    return str(request.session["user"])


User = Annotated[str, Depends(current_user)]
Text = Annotated[str, Form(min_length=1, max_length=200)]

authz = rolegate.AsyncClient(product="saas")
require = Guard(authz, subject=current_user, tenant="{org}")


async def page(request: Request, template: str, status: int = 200, **values: Any) -> Response:
    """Renders a page with the organisation switcher, and with `may`: what the user may do in the organisation."""
    user, org = request.session.get("user"), request.path_params.get("org")
    memberships = await authz.list_memberships(user) if user else []
    organisations = [membership.tenant for membership in memberships if membership.active]
    org = org if org in organisations else None
    may = (await authz.list_permissions(org, user)).permissions if user and org else []
    layout = {"user": user, "org": org, "organisations": organisations, "may": may}
    return templates.TemplateResponse(request, template, layout | values, status)


def go_to(path: str) -> Response:
    return RedirectResponse(path, 303)
