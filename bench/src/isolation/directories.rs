//! A directory's first sync, one request at a time, at two sizes. Another tenant is checked and written to meanwhile.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Instant;

use anyhow::{Context, ensure};
use serde_json::{Value, json};

use super::client::{Call, Client};
use super::neighbours::{Probe, when_quiet, work_beside, worst};
use super::{BIG, TENTH, on_each_store, tenant};
use crate::median;
use crate::server::Server;

/// How often a request is timed in a directory that is full.
const TRIES: usize = 1_000;

/// What one kind of request took.
struct Figure {
    label: &'static str,
    milliseconds: f64,
    /// What ran beside it, with its p99 and its slowest.
    beside: Option<(Probe, [f64; 2])>,
}

pub fn run() -> anyhow::Result<()> {
    println!("\n## A directory\n");
    println!(
        "| store | request | ms at 10,000 users | at 100,000 | ratio | beside it | their p99, ms | when quiet | the slowest |"
    );
    println!("|---|---|--:|--:|--:|---|--:|--:|--:|");
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string();
    on_each_store(200, &["--scim-addr", &address, "--scim-rate=1000000"], |store, server| {
        let [quiet_checks, _] = worst(&when_quiet(server.port, Probe::Checks)?);
        let [quiet_writes, _] = worst(&when_quiet(server.port, Probe::Writes)?);
        let small = sync(server, &address, TENTH)?;
        for (small, Figure { label, milliseconds, beside }) in small.into_iter().zip(sync(server, &address, BIG)?) {
            let beside = match beside {
                Some((Probe::Checks, [p99, slowest])) => {
                    format!("checks | {p99:.1} | {quiet_checks:.1} | {slowest:.0}")
                }
                Some((Probe::Writes, [p99, slowest])) => {
                    format!("writes | {p99:.1} | {quiet_writes:.1} | {slowest:.0}")
                }
                None => "| | |".to_owned(),
            };
            let ratio = milliseconds / small.milliseconds;
            println!("| {store} | {label} | {:.2} | {milliseconds:.2} | {ratio:.2} | {beside} |", small.milliseconds);
        }
        Ok(())
    })
}

fn sync(server: &Server, address: &str, users: usize) -> anyhow::Result<Vec<Figure>> {
    let tenant = format!("synced{users}");
    let call = |method, mut fields: Value| {
        fields["tenant"] = json!(tenant);
        // The server would close a connection that answers no ping for as long as a sync takes.
        let client = server.block_on(Client::connect(server.port, 0, None))?;
        anyhow::Ok(server.block_on(client.call(&Call::new(method, &fields)?))?.0)
    };
    call("CreateTenant", json!({"member": "olga"}))?;
    let made = call("CreateDirectory", json!({"directory": "idp", "member_id_from": "MEMBER_ID_FROM_USER_NAME"}))?;
    let mut provider = Provider::connect(address, made["secret"].as_str().context("no secret")?)?;
    let group = provider.create("/Groups", &json!({"displayName": "Staff"}))?;
    call("GrantRole", json!({"group": group, "role": "editor"}))?;

    let mut ids = Vec::new();
    let mut figures = vec![mean_beside(server, "look for a user, and create them", Probe::Checks, users, |number| {
        ensure!(provider.find(number)? == 0, "the user exists");
        ids.push(provider.create("/Users", &user(number))?);
        Ok(())
    })?];
    let (staff, others) = ids.split_at(users / 2);
    figures.push(mean_beside(server, "add one of half of them to a group", Probe::Writes, staff.len(), |number| {
        provider.change_members(&group, "add", &staff[number..=number])
    })?);
    figures.push(median_of("find a user by `userName`", |_| {
        ensure!(provider.find(fastrand::usize(..users))? == 1, "the user is missing");
        Ok(())
    })?);
    figures.push(median_of("add or remove one member of that group", |number| {
        provider.change_members(&group, ["add", "remove"][number % 2], &others[number / 2..=number / 2])
    })?);
    for (probe, members) in [(Probe::Checks, others), (Probe::Writes, staff)] {
        figures.push(mean_beside(server, "replace all its members", probe, 1, |_| {
            provider.change_members(&group, "replace", members)
        })?);
    }
    for number in [0, staff.len() - 1, staff.len(), users - 1] {
        let answer = call("Check", json!({"subject": {"id": name(number)}, "permission": "write"}))?;
        ensure!((answer["allowed"] == true) == (number < staff.len()), "a wrong answer");
    }
    Ok(figures)
}

fn mean_beside(
    server: &Server,
    label: &'static str,
    probe: Probe,
    count: usize,
    request: impl FnMut(usize) -> anyhow::Result<()> + Send,
) -> anyhow::Result<Figure> {
    let (time, probes) = work_beside(server.port, probe, || {
        let started = Instant::now();
        (0..count).try_for_each(request).map(|()| started.elapsed())
    })?;
    Ok(Figure { label, milliseconds: time.as_secs_f64() * 1e3 / count as f64, beside: Some((probe, worst(&probes))) })
}

fn median_of(label: &'static str, mut request: impl FnMut(usize) -> anyhow::Result<()>) -> anyhow::Result<Figure> {
    let time = |number| {
        let started = Instant::now();
        request(number).map(|()| started.elapsed().as_secs_f64() * 1e3)
    };
    Ok(Figure { label, milliseconds: median((0..TRIES).map(time).collect::<Result<_, _>>()?), beside: None })
}

fn name(number: usize) -> String {
    format!("{}@example.com", tenant::member(number))
}

fn user(number: usize) -> Value {
    json!({
        "userName": name(number), "externalId": format!("00u{number}"), "active": true,
        "name": {"givenName": "Alex", "familyName": "Example"},
        "emails": [{"primary": true, "type": "work", "value": name(number)}],
    })
}

/// An identity provider, with one connection.
pub(super) struct Provider {
    connection: BufReader<TcpStream>,
    secret: String,
}

impl Provider {
    pub(super) fn connect(address: &str, secret: &str) -> anyhow::Result<Self> {
        let stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        Ok(Self { connection: BufReader::new(stream), secret: secret.to_owned() })
    }

    pub(super) fn create(&mut self, endpoint: &str, resource: &Value) -> anyhow::Result<String> {
        Ok(self.send("POST", endpoint, &resource.to_string())?["id"].as_str().context("no id")?.to_owned())
    }

    /// How many users have the name.
    fn find(&mut self, number: usize) -> anyhow::Result<u64> {
        let found = self.send("GET", &format!("/Users?filter=userName+eq+%22{}%22", name(number)), "")?;
        found["totalResults"].as_u64().context("no total")
    }

    pub(super) fn change_members(&mut self, group: &str, op: &str, users: &[String]) -> anyhow::Result<()> {
        let members = Vec::from_iter(users.iter().map(|id| json!({"value": id})));
        let patch = json!({"Operations": [{"op": op, "path": "members", "value": members}]});
        self.send("PATCH", &format!("/Groups/{group}"), &patch.to_string()).map(drop)
    }

    /// It must succeed.
    pub(super) fn send(&mut self, method: &str, path: &str, body: &str) -> anyhow::Result<Value> {
        let headers =
            format!("host: localhost\r\nauthorization: Bearer {}\r\ncontent-length: {}", self.secret, body.len());
        self.connection
            .get_mut()
            .write_all(format!("{method} /scim/v2{path} HTTP/1.1\r\n{headers}\r\n\r\n{body}").as_bytes())?;
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            ensure!(self.connection.read_line(&mut head)? > 0, "the connection has closed");
        }
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")).unwrap_or("0");
        let mut answer = vec![0; length.parse()?];
        self.connection.read_exact(&mut answer)?;
        ensure!(head.starts_with("HTTP/1.1 20"), "{head}{}", String::from_utf8_lossy(&answer));
        Ok(serde_json::from_slice(&answer).unwrap_or_default())
    }
}
