//! What no RPC can ask for: a unit of several writes.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::{Author, Replica, WriteError};
use crate::admin::{Actor, AdminWrite, Rule};
use crate::live::Live;
use crate::load::Loader;
use crate::model::Id;
use crate::store::{Location, Store, TenantKey};

async fn start(folder: &Path) -> Arc<Replica> {
    let live = Live::new(&Loader::open(Path::new("policies/sovereign")).unwrap());
    let store = Store::open(Location::Sqlite(folder.join("db"))).await.unwrap();
    Replica::start(live, store, Duration::from_secs(60)).await.unwrap()
}

#[tokio::test]
async fn writes_in_several_tenants_happen_all_or_not_at_all() {
    let (folder, id) = (tempfile::tempdir().unwrap(), |text| Id::new(text).unwrap());
    let key = |tenant| TenantKey { product: id("sovereign"), tenant: id(tenant) };
    let author = |request| Author {
        caller: id("c"),
        actor: Actor::Operator(None),
        reason: "r".into(),
        request_id: Some(id(request)),
    };
    let create = |tenant| (key(tenant), AdminWrite::CreateTenant { member: Some(id("ann")), role: None, tier: None });
    let add = |tenant, member| {
        (key(tenant), AdminWrite::AddMember { member: id(member), role: None, scope: None, until: None })
    };
    let replica = start(folder.path()).await;

    for _ in 0..2 {
        let receipt = replica.write(author("one"), vec![create("a"), create("b"), add("a", "bob")]).await.unwrap();
        assert_eq!(receipt.revision, 3);
    }
    let last_admin_leaves = (key("b"), AdminWrite::RemoveMember(id("ann")));
    let refused = replica.write(author("two"), vec![add("a", "cy"), create("c"), last_admin_leaves]).await;
    assert!(matches!(&refused, Err(WriteError::Refused(refusal)) if refusal.rule == Rule::HoldersMin), "{refused:?}");
    let again = vec![(key("a"), AdminWrite::DeleteTenant), create("a"), add("a", "dee"), add("a", "eve")];
    assert_eq!(replica.write(author("three"), again).await.unwrap().revision, 7);

    for replica in [replica, start(folder.path()).await] {
        let snapshot = replica.live.pinned();
        let members = |tenant| Some(snapshot.products.get("sovereign")?.tenant(tenant)?.members.len());
        assert_eq!(["a", "b", "c"].map(members), [Some(3), Some(1), None]);
        let mut reader = replica.store.read();
        assert_eq!(reader.chain(&key("a")).await.unwrap().head.sequence, 6);
        assert!(reader.links(&key("b"), 1).await.unwrap()[0].event.contains("HOLDERS_MIN"));
    }
}
