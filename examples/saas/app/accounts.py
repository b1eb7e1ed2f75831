"""Signing up, in and out. rolegate has no part in this: it is told who the user is."""

import hashlib
import secrets
import sqlite3
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.concurrency import run_in_threadpool

from .database import db, new_id
from .web import Text, go_to, page

router = APIRouter()


async def hash_password(password: str, salt: bytes) -> bytes:
    return await run_in_threadpool(hashlib.scrypt, password.encode(), salt=salt, n=2**14, r=8, p=5)


def start_session(request: Request, user: str) -> Response:
    request.session["user"] = user
    return go_to(request.session.pop("return_to", "/"))


@router.get("/sign-up")
async def sign_up_form(request: Request) -> Response:
    return await page(request, "account.html", is_new=True)


@router.get("/sign-in")
async def sign_in_form(request: Request) -> Response:
    return await page(request, "account.html")


@router.post("/sign-up")
async def sign_up(request: Request, email: Text, password: Annotated[str, Form(min_length=8)]) -> Response:
    user, salt = new_id(), secrets.token_bytes(16)
    row = [user, email.strip().lower(), salt, await hash_password(password, salt)]
    try:
        db.execute("INSERT INTO users VALUES (?, ?, ?, ?)", row)
    except sqlite3.IntegrityError:
        return await page(request, "account.html", 409, is_new=True, problem="That address has an account already.")
    return start_session(request, user)


@router.post("/sign-in")
async def sign_in(request: Request, email: Text, password: Annotated[str, Form()]) -> Response:
    row = db.execute("SELECT * FROM users WHERE email = ?", [email.strip().lower()]).fetchone()
    given = await hash_password(password, row["salt"] if row else b"")
    if not row or not secrets.compare_digest(given, row["password_hash"]):
        return await page(request, "account.html", 401, problem="That address and password do not match.")
    return start_session(request, row["id"])


@router.post("/sign-out")
async def sign_out(request: Request) -> Response:
    request.session.clear()
    return go_to("/sign-in")
