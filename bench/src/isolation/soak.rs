//! The soak's part in a large tenant: a directory that keeps changing, and filters that must follow it.

use std::net::TcpListener;
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, ensure};
use serde_json::json;

use super::directories::Provider;
use super::{BIG, tenant};
use crate::pb::filter::Kind;
use crate::pb::*;
use crate::server::Server;

const TENANT: &str = "large";

pub struct LargeTenant {
    provider: Mutex<Provider>,
    /// It holds the role `editor`.
    group: String,
    /// That of a member of the group `staff`, with its 500 scoped grants.
    staff_filter: Filter,
}

/// Adds the product, and returns the address for the server's SCIM port.
pub fn prepare(policies: &Path) -> anyhow::Result<String> {
    std::fs::write(policies.join("p.yaml"), tenant::PRODUCT)?;
    Ok(TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string())
}

fn subject(id: &str) -> Option<Subject> {
    Some(Subject { id: id.into(), ..Default::default() })
}

/// For the permission `write`.
fn plan(server: &Server, member: &str, min_revision: u64) -> anyhow::Result<PlanFilterResponse> {
    let request = PlanFilterRequest {
        product: "p".into(),
        tenant: TENANT.into(),
        subject: subject(member),
        permission: "write".into(),
        min_revision,
        ..Default::default()
    };
    Ok(server.block_on(server.decisions().plan_filter(request))?.into_inner())
}

/// A request about the tenant, by its owner.
macro_rules! by_owner {
    ($server:ident.$rpc:ident($request:ident { $($fields:tt)* })) => {{
        let request = $request { product: "p".into(), tenant: TENANT.into(), actor: subject("olga"), $($fields)*, ..Default::default() };
        $server.block_on($server.admin().$rpc($server.with_token(request)?))?.into_inner()
    }};
}

impl LargeTenant {
    pub fn create(server: &Server, scim_address: &str) -> anyhow::Result<Self> {
        server.import(&tenant::document(TENANT, BIG))?;
        let member_id_from = MemberIdFrom::UserName.into();
        let made =
            by_owner!(server.create_directory(CreateDirectoryRequest { directory: "idp".into(), member_id_from }));
        let mut provider = Provider::connect(scim_address, &made.secret)?;
        let group = provider.create("/Groups", &json!({"displayName": "Editors"}))?;
        by_owner!(server.grant_role(GrantRoleRequest { group: group.clone(), role: "editor".into() }));
        let staff_filter = plan(server, &tenant::member(0), 0)?.filter.context("no filter")?;
        ensure!(staff_filter.kind() == Kind::Conditional, "the staff's filter has no scopes");
        Ok(Self { provider: Mutex::new(provider), group, staff_filter })
    }

    /// A user comes, joins the group and is deleted, all at `server`. After each step, `reader` must have their filter.
    pub fn turn(&self, server: &Server, reader: &Server, turn: usize) -> anyhow::Result<Duration> {
        let started = Instant::now();
        let mut provider = self.provider.lock().map_err(|_| anyhow!("a turn has panicked"))?;
        let name = format!("user{}@example.com", turn % 100);
        let expect = |kind| {
            let revision = plan(server, "olga", 0)?.revision;
            ensure!(
                plan(reader, &name, revision)?.filter.is_some_and(|it| it.kind() == kind),
                "{name} has a wrong filter"
            );
            Ok(())
        };
        let user = provider.create("/Users", &json!({"userName": name}))?;
        expect(Kind::AlwaysDenied)?;
        provider.change_members(&self.group, "add", std::slice::from_ref(&user))?;
        expect(Kind::AlwaysAllowed)?;
        provider.send("DELETE", &format!("/Users/{user}"), "")?;
        expect(Kind::AlwaysDenied)?;

        let of_staff = plan(reader, &tenant::member(2 * turn % BIG), 0)?;
        ensure!(of_staff.filter.as_ref() == Some(&self.staff_filter), "one of the staff has a wrong filter");
        let page = by_owner!(server.list_members(ListMembersRequest { page_size: 20, with_actions: true }));
        ensure!(page.members.len() == 20, "a page of members is short");
        Ok(started.elapsed())
    }
}
