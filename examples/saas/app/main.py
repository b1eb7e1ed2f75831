"""Puts the routes together, and turns failures into pages."""

from pathlib import Path

import rolegate
from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from starlette.middleware.sessions import SessionMiddleware

from . import accounts, organisations, projects, team
from .database import SESSION_KEY, in_words
from .web import go_to, templates

UNAVAILABLE = "The app cannot check permissions just now. Try again in a moment."


async def refuse_forms_of_other_sites(request: Request) -> None:
    if request.method == "POST" and request.headers.get("sec-fetch-site", "same-origin") != "same-origin":
        raise HTTPException(403)


app = FastAPI(dependencies=[Depends(refuse_forms_of_other_sites)], openapi_url=None)
app.add_middleware(SessionMiddleware, secret_key=SESSION_KEY)
app.mount("/static", StaticFiles(directory=Path(__file__).parent / "static"))
for module in (accounts, organisations, team, projects):
    app.include_router(module.router)


def problem(request: Request, status: int, message: str) -> Response:
    return templates.TemplateResponse(request, "problem.html", {"message": message}, status)


@app.exception_handler(rolegate.Error)
async def refused(request: Request, error: rolegate.Error) -> Response:
    if error.rule or error.code == "INVALID_ARGUMENT":
        return problem(request, 403, in_words(error.message))
    return problem(request, 503, UNAVAILABLE)


@app.exception_handler(RequestValidationError)
async def bad_form(request: Request, error: RequestValidationError) -> Response:
    return problem(request, 400, "; ".join(f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors()))


@app.exception_handler(HTTPException)
async def failed(request: Request, error: HTTPException) -> Response:
    if error.status_code == 401:
        request.session["return_to"] = request.url.path if request.method == "GET" else "/"
        return go_to("/sign-in")
    messages = {403: "You may not do that.", 503: UNAVAILABLE}
    return problem(request, error.status_code, messages.get(error.status_code, error.detail))
