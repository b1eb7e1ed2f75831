"""SQLite, PostgreSQL and MySQL, each with a table of rows whose collations take unlike texts for equal."""

import contextlib
import sqlite3
import subprocess
import tempfile
import uuid
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa
from harness import eventually, free_port, postgres, running
from sqlalchemy.dialects import postgresql

LOOSE = {"sqlite": "NOCASE", "postgresql": "loose", "mysql": "utf8mb4_unicode_ci"}


@dataclass
class Database:
    dialect: str
    url: str

    def __post_init__(self):
        driver = {"postgresql": "postgresql+psycopg", "mysql": "mysql+pymysql", "sqlite": "sqlite"}[self.dialect]
        self.engine = sa.create_engine(self.url.replace(self.dialect, driver, 1), isolation_level="AUTOCOMMIT")
        self.tables = sa.MetaData()
        self.loose = self.table("loose", LOOSE[self.dialect])
        # Prisma needs columns that compare exactly.
        self.exact = self.table("exact", None)

    def table(self, name, collation):
        is_array = self.dialect == "postgresql" and not collation
        return sa.Table(
            name,
            self.tables,
            sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
            *(sa.Column(name, sa.String(50, collation=collation), index=True) for name in ["scope", "owner", "team"]),
            *(sa.Column(name, sa.Integer) for name in ["inbox", "ref", "level"]),
            sa.Column("amount", sa.Double),
            sa.Column("private", sa.Boolean),
            sa.Column("key", sa.Uuid),
            # This stores JSON's null for None, and SQL's for a row that leaves it out.
            sa.Column("tags", postgresql.ARRAY(sa.Text) if is_array else sa.JSON),
        )

    def fill(self, rows):
        self.tables.drop_all(self.engine)
        self.tables.create_all(self.engine)
        empty = dict.fromkeys(self.loose.c.keys())
        stored = [empty | row | {"key": row.get("key") and uuid.UUID(row["key"])} for row in rows]
        with self.engine.connect() as connection:
            for table in (self.loose, self.exact):
                connection.execute(table.insert(), stored)
                untagged = [row["id"] for row in rows[:1_000:2] if "tags" not in row]
                connection.execute(table.update().where(table.c.id.in_(untagged)).values(tags=sa.null()))

    def ids(self, statement):
        with self.engine.connect() as connection:
            return sorted(connection.scalars(statement))

    def ids_by_text(self, table, where, values=None):
        with contextlib.closing(self.engine.raw_connection()) as connection:
            cursor = connection.cursor()
            cursor.execute(f"SELECT id FROM {table} WHERE {where}", *([] if values is None else [values]))
            return sorted(row[0] for row in cursor.fetchall())

    def is_up(self):
        with contextlib.suppress(sa.exc.OperationalError), self.engine.connect():
            return True


@contextlib.contextmanager
def all_three():
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as servers:
        home = Path(name)
        quiet = {"cwd": home, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        port = free_port()
        mysqld = ["mysqld", "--no-defaults", f"--datadir={home}/mysql", "--user=root", "--innodb-flush-method=nosync"]
        (home / "init.sql").write_text("CREATE DATABASE test;\n")
        subprocess.run([*mysqld, "--initialize-insecure"], check=True, **quiet)
        settings = ["--bind-address=127.0.0.1", f"--port={port}", f"--socket={home}/socket", "--mysqlx=OFF"]
        server = servers.enter_context(running([*mysqld, *settings, f"--init-file={home}/init.sql"], **quiet))
        servers.callback(server.kill)

        sqlite3.connect(home / "sqlite").close()
        databases = [
            Database("sqlite", f"sqlite:///{home}/sqlite"),
            Database("postgresql", servers.enter_context(postgres())),
            Database("mysql", f"mysql://root@127.0.0.1:{port}/test"),
        ]
        for database in databases:
            eventually(f"{database.dialect} is up", database.is_up)
        with databases[1].engine.connect() as connection:
            connection.exec_driver_sql(
                "CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false)"
            )
        yield databases
