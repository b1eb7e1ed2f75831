//! SecPortal's model, tenants of 20 members, and random questions with known answers.

use std::fmt::Write;
use std::fs;
use std::path::Path;

pub const PRODUCT: &str = include_str!("../../policies/secportal/product.yaml");
pub const NO_KEYS: &str = include_str!("../../policies/secportal/keys.jwks");
/// The product's own table, from which the peers' models and the expected answers are made.
const TABLE: &str = include_str!("../../tests/fixtures/matrices/secportal.csv");
/// Each role has all that the one before it has.
pub const ROLES: [&str; 4] = ["viewer", "member", "admin", "owner"];
pub const TENANT_SIZE: usize = 20;

pub struct Workload {
    pub members: usize,
    /// Each permission, with the lowest role that has it.
    pub permissions: Vec<(&'static str, usize)>,
}

pub struct Question {
    pub tenant: String,
    pub member: String,
    pub role: &'static str,
    pub permission: String,
    /// Empty for the whole tenant.
    pub scope: String,
    pub allowed: bool,
}

pub fn tenant_id(member: usize) -> String {
    format!("tenant-{}", member / TENANT_SIZE)
}

pub fn member_id(member: usize) -> String {
    format!("user-{member}")
}

/// One owner, two admins, ten members and seven viewers.
pub fn role_of(member: usize) -> usize {
    match member % TENANT_SIZE {
        0 => 3,
        1..=2 => 2,
        3..=12 => 1,
        _ => 0,
    }
}

impl Workload {
    pub fn new(members: usize) -> Self {
        let row = |line: &'static str| {
            let (name, cells) = line.split_once(',')?;
            Some((name, cells.split(',').position(|cell| cell == "yes")?))
        };
        Self { members, permissions: TABLE.lines().skip(1).filter_map(row).collect() }
    }

    pub fn questions(&self, count: usize) -> Vec<Question> {
        let mut random = fastrand::Rng::with_seed(7411);
        let question = |_| {
            let member = random.usize(..self.members);
            let (permission, lowest) = self.permissions[random.usize(..self.permissions.len())];
            Question {
                tenant: tenant_id(member),
                member: member_id(member),
                role: ROLES[role_of(member)],
                permission: permission.to_owned(),
                scope: String::new(),
                allowed: role_of(member) >= lowest,
            }
        };
        (0..count).map(question).collect()
    }

    /// Writes the product, and the tenants with this many to a file.
    pub fn write_policies(&self, folder: &Path, tenants_per_file: usize) -> anyhow::Result<()> {
        fs::create_dir_all(folder)?;
        fs::write(folder.join("product.yaml"), PRODUCT)?;
        fs::write(folder.join("keys.jwks"), NO_KEYS)?;
        let per_file = tenants_per_file * TENANT_SIZE;
        for first in (0..self.members).step_by(per_file) {
            fs::write(
                folder.join(format!("{}.yaml", tenant_id(first))),
                tenants(first..self.members.min(first + per_file)),
            )?;
        }
        Ok(())
    }
}

/// The documents of the tenants that these members belong to.
pub fn tenants(members: std::ops::Range<usize>) -> String {
    let mut text = String::new();
    for member in members {
        if member % TENANT_SIZE == 0 {
            let _ = writeln!(text, "---\nversion: 1\nproduct: secportal\ntenant: {}\nmembers:", tenant_id(member));
        }
        let _ = writeln!(text, "  {}: {}", member_id(member), ROLES[role_of(member)]);
    }
    text
}

/// The document of one tenant with an owner, whose other members are viewers.
pub fn large_tenant(id: &str, members: usize) -> String {
    let line = |member| format!("  {}: {}\n", member_id(member), if member == 0 { "owner" } else { "viewer" });
    format!(
        "---\nversion: 1\nproduct: secportal\ntenant: {id}\nmembers:\n{}",
        String::from_iter((0..members).map(line))
    )
}
