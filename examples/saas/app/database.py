"""The app's own data. Who belongs where, and in which role, is not here."""

import os
import re
import secrets
import sqlite3
from pathlib import Path

FOLDER = Path(os.environ["SAAS_DATA"])

db = sqlite3.connect(FOLDER / "app.db", isolation_level=None, check_same_thread=False)
db.row_factory = sqlite3.Row
db.executescript("""
    CREATE TABLE IF NOT EXISTS users (id TEXT PRIMARY KEY, email TEXT UNIQUE, salt BLOB, password_hash BLOB);
    CREATE TABLE IF NOT EXISTS organisations (id TEXT PRIMARY KEY, name TEXT);
    CREATE TABLE IF NOT EXISTS projects (id TEXT PRIMARY KEY, organisation TEXT, name TEXT, notes TEXT DEFAULT '');
    CREATE TABLE IF NOT EXISTS settings (name TEXT PRIMARY KEY, value TEXT);
""")
db.execute("INSERT OR IGNORE INTO settings VALUES ('session_key', ?)", [secrets.token_hex(32)])
SESSION_KEY: str = db.execute("SELECT value FROM settings WHERE name = 'session_key'").fetchone()[0]


def new_id() -> str:
    return secrets.token_hex(8)


def email_of(user: str) -> str:
    row = db.execute("SELECT email FROM users WHERE id = ?", [user]).fetchone()
    return str(row["email"]) if row else user


def organisation_name(org: str) -> str:
    row = db.execute("SELECT name FROM organisations WHERE id = ?", [org]).fetchone()
    return str(row["name"]) if row else org


def in_words(text: str) -> str:
    """rolegate knows only ids. This puts addresses and the names of projects in their place."""

    def name(match: re.Match[str]) -> str:
        project = db.execute("SELECT name FROM projects WHERE id = ?", [match[1]]).fetchone()
        return str(project["name"]) if project else email_of(match[1])

    return re.sub(r"`?(?:project:)?\b([0-9a-f]{16})\b`?", name, text)
