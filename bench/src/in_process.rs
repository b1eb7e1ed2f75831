//! Checks in process, on one thread.

use std::time::{Duration, Instant};

use anyhow::ensure;
use rolegate::Query;

use crate::engines::{self, CasbinRules, Pass};
use crate::workload::Workload;
use crate::{median, mixed, scoped};

const QUESTIONS: usize = 50_000;
const ROUNDS: usize = 7;
const TURN: Duration = Duration::from_millis(200);

pub fn run() -> anyhow::Result<()> {
    println!("\n## In process\n\n| workload | members | engine | ns a check | Cedar's time to this |");
    println!("|---|--:|---|--:|--:|");
    for members in [1_000, 100_000] {
        let (workload, folder) = (Workload::new(members), tempfile::tempdir()?);
        let questions = workload.questions(QUESTIONS);
        workload.write_policies(folder.path(), 1_000)?;
        let [single, batched] = engines::rolegate(folder.path(), &questions, |q| {
            Query::new("secportal", &q.tenant).subject(&q.member).permission(&q.permission)
        })?;
        let contenders = [
            ("Cedar", engines::cedar(&workload, &questions)?),
            ("rolegate", single),
            ("rolegate, batches of 100", batched),
            ("Casbin, a rule a permission", engines::casbin(&workload, &questions, CasbinRules::PerPermission)?),
            ("Casbin, a rule a role", engines::casbin(&workload, &questions, CasbinRules::PerRole)?),
        ];
        compare(&format!("one role | {members}"), &contenders)?;
    }
    for members in [1_000, 100_000] {
        let (questions, folder) = (mixed::questions(members, QUESTIONS), tempfile::tempdir()?);
        mixed::write_policies(members, folder.path())?;
        let [single, batched] = engines::rolegate(folder.path(), &questions, |q| {
            Query::new("files", &q.tenant).subject(&q.member).permission(&q.permission).scope(&q.scope)
        })?;
        let cedar = mixed::cedar(members, &questions)?;
        let contenders = [("Cedar", cedar), ("rolegate", single), ("rolegate, batches of 100", batched)];
        compare(&format!("mixed | {members}"), &contenders)?;
    }
    scoped_grants()
}

fn scoped_grants() -> anyhow::Result<()> {
    let folder = tempfile::tempdir()?;
    scoped::write_policies(folder.path())?;
    let questions = scoped::SIZES.map(|grants| scoped::questions(grants, QUESTIONS));
    let mut contenders = Vec::new();
    for questions in &questions {
        let [single, _] = engines::rolegate(folder.path(), questions, |q| {
            Query::new("projects", &q.tenant).subject(&q.member).permission(&q.permission).scope(&q.scope)
        })?;
        contenders.push(("rolegate", single));
    }
    let times = times(&contenders)?;
    println!("\n| a member's scoped grants | ns a check | to the first |\n|--:|--:|--:|");
    for (grants, time) in scoped::SIZES.iter().zip(&times) {
        println!("| {grants} | {time:.0} | {:.2} |", time / times[0]);
    }
    Ok(())
}

/// Prints a row for each contender. The first is the one that they are compared with.
fn compare(label: &str, contenders: &[(&str, Pass<'_>)]) -> anyhow::Result<()> {
    let times = times(contenders)?;
    for ((name, _), time) in contenders.iter().zip(&times) {
        println!("| {label} | {name} | {time:.0} | {:.1} |", times[0] / time);
    }
    Ok(())
}

/// Each contender's nanoseconds for a check. They take turns.
fn times(contenders: &[(&str, Pass<'_>)]) -> anyhow::Result<Vec<f64>> {
    let mut samples = vec![Vec::new(); contenders.len()];
    for _ in 0..ROUNDS {
        for ((name, pass), samples) in contenders.iter().zip(&mut samples) {
            let (started, mut passes) = (Instant::now(), 0);
            while started.elapsed() < TURN {
                ensure!(pass() == 0, "{name} gave a wrong answer");
                passes += 1;
            }
            samples.push(started.elapsed().as_nanos() as f64 / (passes * QUESTIONS) as f64);
        }
    }
    Ok(samples.into_iter().map(median).collect())
}
