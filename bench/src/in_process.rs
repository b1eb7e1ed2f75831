//! One check, in process, on one thread.

use std::time::{Duration, Instant};

use anyhow::ensure;

use crate::engines::{self, CasbinRules};
use crate::median;
use crate::workload::Workload;

const QUESTIONS: usize = 50_000;
const ROUNDS: usize = 7;
const TURN: Duration = Duration::from_millis(200);

pub fn run() -> anyhow::Result<()> {
    println!("\n## In process\n\n| members | engine | ns a check | times rolegate |\n|--:|---|--:|--:|");
    for members in [1_000, 100_000] {
        let workload = Workload::new(members);
        let questions = workload.questions(QUESTIONS);
        let contenders = [
            ("rolegate", engines::rolegate(&workload, &questions)?),
            ("Cedar", engines::cedar(&workload, &questions)?),
            ("Casbin, a rule a permission", engines::casbin(&workload, &questions, CasbinRules::PerPermission)?),
            ("Casbin, a rule a role", engines::casbin(&workload, &questions, CasbinRules::PerRole)?),
        ];
        let mut samples = contenders.each_ref().map(|_| Vec::new());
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
        let times = samples.map(median);
        for ((name, _), time) in contenders.iter().zip(times) {
            println!("| {members} | {name} | {time:.0} | {:.0} |", time / times[0]);
        }
    }
    Ok(())
}
