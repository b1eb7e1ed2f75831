//! Reads the entries of one directory.

use super::{Entry, EntryKind, Membership, User};
use crate::model::Id;
use crate::store::connection::Row;
use crate::store::sql::values;
use crate::store::{StoreError, TenantKey, Transaction};

macro_rules! select_entries {
    ($rest:literal) => {
        concat!("SELECT id, name, external_id, member, is_active, document FROM rolegate_directory_entries ", $rest)
    };
}

/// What an index finds an entry by.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Lookup<'a> {
    Id(&'a str),
    /// In any case.
    Name(&'a str),
    ExternalId(&'a str),
    Member(&'a str),
}

/// Those of one directory, as a transaction sees them. Lists are in the order of ids.
pub(crate) struct Entries<'t> {
    transaction: &'t mut Transaction,
    key: &'t TenantKey,
    directory: &'t Id,
}

impl Transaction {
    pub(crate) fn entries<'t>(&'t mut self, key: &'t TenantKey, directory: &'t Id) -> Entries<'t> {
        Entries { transaction: self, key, directory }
    }

    /// The names of the tenant's directories that have entries.
    pub(crate) async fn directories(&mut self, key: &TenantKey) -> Result<Vec<Id>, StoreError> {
        let sql = "SELECT directory FROM rolegate_directory_entries WHERE product = ? AND tenant = ? AND directory > ? \
                   ORDER BY directory LIMIT 1";
        let mut names: Vec<Id> = Vec::new();
        loop {
            let after = names.last().map_or("", Id::as_str);
            match self.query(sql, values![&key.product, &key.tenant, after]).await?.pop() {
                Some(row) => names.push(row.id(0)?),
                None => return Ok(names),
            }
        }
    }

    /// How many entries and how many memberships all of them have.
    pub(crate) async fn count_entries(&mut self, key: &TenantKey) -> Result<(u64, u64), StoreError> {
        let sql = "SELECT count(*), (SELECT count(*) FROM rolegate_directory_memberships WHERE product = ? AND tenant = ?) \
                   FROM rolegate_directory_entries WHERE product = ? AND tenant = ?";
        let rows = self.query(sql, values![&key.product, &key.tenant, &key.product, &key.tenant]).await?;
        rows.first().map_or(Ok((0, 0)), |row| Ok((row.number(0)?, row.number(1)?)))
    }
}

impl Entries<'_> {
    pub(crate) async fn find(&mut self, kind: EntryKind, lookup: Lookup<'_>) -> Result<Vec<Entry>, StoreError> {
        let TenantKey { product, tenant } = self.key;
        let (sql, value) = match lookup {
            Lookup::Id(id) => (
                select_entries!("WHERE id = ? AND tenant = ? AND product = ? AND directory = ? AND kind = ?"),
                id.into(),
            ),
            Lookup::Name(name) => (
                select_entries!("WHERE name = ? AND tenant = ? AND product || '' = ? AND directory = ? AND kind = ?"),
                name.to_lowercase(),
            ),
            Lookup::ExternalId(id) => (
                select_entries!(
                    "WHERE external_id = ? AND tenant = ? AND product || '' = ? AND directory = ? AND kind = ?"
                ),
                id.into(),
            ),
            Lookup::Member(id) => (
                select_entries!("WHERE member = ? AND tenant = ? AND product || '' = ? AND directory = ? AND kind = ?"),
                id.into(),
            ),
        };
        // No entry has either, and PostgreSQL would refuse a NUL.
        if value.is_empty() || value.contains('\0') {
            return Ok(Vec::new());
        }
        let rows = self.transaction.query(sql, values![&value, tenant, product, self.directory, kind.as_str()]).await?;
        let mut entries = self.read(kind, &rows)?;
        entries.sort_by(|a, b| a.id.cmp(&b.id));
        Ok(entries)
    }

    pub(crate) async fn count(&mut self, kind: EntryKind) -> Result<u64, StoreError> {
        let sql = "SELECT count(*) FROM rolegate_directory_entries WHERE product = ? AND tenant = ? AND directory = ? AND kind = ?";
        let place = values![&self.key.product, &self.key.tenant, self.directory, kind.as_str()];
        self.transaction.query(sql, place).await?.first().map_or(Ok(0), |row| row.number(0))
    }

    pub(crate) async fn page(&mut self, kind: EntryKind, skipped: u64, size: u64) -> Result<Vec<Entry>, StoreError> {
        let sql = select_entries!(
            "WHERE product = ? AND tenant = ? AND directory = ? AND kind = ? ORDER BY id LIMIT ? OFFSET ?"
        );
        let page = values![&self.key.product, &self.key.tenant, self.directory, kind.as_str(), size, skipped];
        let rows = self.transaction.query(sql, page).await?;
        self.read(kind, &rows)
    }

    /// The next ones. None are left once this gives none.
    pub(crate) async fn after(&mut self, kind: EntryKind, id: &str) -> Result<Vec<Entry>, StoreError> {
        let sql = select_entries!(
            "WHERE product = ? AND tenant = ? AND directory = ? AND kind = ? AND id > ? ORDER BY id LIMIT ?"
        );
        let size = self.transaction.page_rows;
        let page = values![&self.key.product, &self.key.tenant, self.directory, kind.as_str(), id, size];
        let rows = self.transaction.query(sql, page).await?;
        self.read(kind, &rows)
    }

    /// Those of these users that there are.
    pub(crate) async fn users(&mut self, ids: &[&Id]) -> Result<Vec<User>, StoreError> {
        let mut users = Vec::new();
        for ids in ids.chunks(self.transaction.page_rows as usize) {
            let mut sql = self.transaction.sql();
            for &id in ids {
                sql.statement(
                    "SELECT id, member, is_active FROM rolegate_directory_entries \
                     WHERE product = ? AND tenant = ? AND directory = ? AND kind = 'User' AND id = ?",
                    values![&self.key.product, &self.key.tenant, self.directory, id],
                );
            }
            for row in self.transaction.rows(sql).await? {
                users.push(User { id: row.id(0)?, member: member_in(&row, 1)?, is_active: row.number(2)? == 1 });
            }
        }
        Ok(users)
    }

    pub(crate) async fn groups_of(&mut self, user: &Id) -> Result<Vec<Id>, StoreError> {
        let sql = "SELECT group_id FROM rolegate_directory_memberships \
                   WHERE user_id = ? AND product || '' = ? AND tenant = ? AND directory = ? ORDER BY group_id";
        let rows =
            self.transaction.query(sql, values![user, &self.key.product, &self.key.tenant, self.directory]).await?;
        rows.iter().map(|row| row.id(0)).collect()
    }

    pub(crate) async fn users_in(&mut self, group: &Id) -> Result<Vec<Id>, StoreError> {
        let sql = "SELECT user_id FROM rolegate_directory_memberships \
                   WHERE product = ? AND tenant = ? AND directory = ? AND group_id = ? AND user_id > ? ORDER BY user_id LIMIT ?";
        let size = self.transaction.page_rows;
        let mut users: Vec<Id> = Vec::new();
        loop {
            let after = users.last().map_or("", Id::as_str);
            let page = values![&self.key.product, &self.key.tenant, self.directory, group, after, size];
            let rows = self.transaction.query(sql, page).await?;
            for row in &rows {
                users.push(row.id(0)?);
            }
            if (rows.len() as u64) < size {
                return Ok(users);
            }
        }
    }

    /// The next ones after `last`. None are left once this gives none.
    pub(crate) async fn memberships_after(&mut self, last: Option<&Membership>) -> Result<Vec<Membership>, StoreError> {
        let sql = "SELECT group_id, user_id FROM rolegate_directory_memberships \
                   WHERE product = ? AND tenant = ? AND directory = ? AND (group_id, user_id) > (?, ?) \
                   ORDER BY group_id, user_id LIMIT ?";
        let (group, user) = last.map_or(("", ""), |last| (&last.group, &last.user));
        let page =
            values![&self.key.product, &self.key.tenant, self.directory, group, user, self.transaction.page_rows];
        let rows = self.transaction.query(sql, page).await?;
        let read =
            |row: &Row| Ok(Membership { directory: self.directory.clone(), group: row.id(0)?, user: row.id(1)? });
        rows.iter().map(read).collect()
    }

    fn read(&self, kind: EntryKind, rows: &[Row]) -> Result<Vec<Entry>, StoreError> {
        let read = |row: &Row| {
            Ok(Entry {
                directory: self.directory.clone(),
                kind,
                id: row.id(0)?,
                name: row.text(1)?.to_owned(),
                external_id: row.text(2)?.to_owned(),
                member: member_in(row, 3)?,
                is_active: row.number(4)? == 1,
                document: row.text(5)?.to_owned(),
            })
        };
        rows.iter().map(read).collect()
    }
}

fn member_in(row: &Row, column: usize) -> Result<Option<Id>, StoreError> {
    (!row.text(column)?.is_empty()).then(|| row.id(column)).transpose()
}
