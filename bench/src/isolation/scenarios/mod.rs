//! Every admin call. Each scenario leaves the tenant as it found it, so it can be repeated.

mod batches;
mod calls;

use anyhow::ensure;
use serde_json::{Value, json};

pub use self::batches::full_batches;
pub use self::calls::{growing, of_fixed_size};
use super::client::{Call, Client, methods};

/// They are neither admin calls nor lists.
const MEASURED_ELSEWHERE: [&str; 3] = ["BatchCheck", "CheckStream", "Follow"];

pub struct Step {
    /// Empty for a step that only prepares or tidies up.
    pub label: String,
    method: String,
    request: Request,
}

enum Request {
    Ready(Call),
    /// Gives its fields from the answers so far.
    Later(Box<dyn Fn(&Value) -> Value + Sync>),
}

pub type Scenario = Vec<Step>;

impl Step {
    pub fn call(&self, answers: &Value) -> anyhow::Result<Call> {
        match &self.request {
            Request::Ready(call) => Ok(call.clone()),
            Request::Later(fields) => Call::new(&self.method, &fields(answers)),
        }
    }

    /// Makes the call, and adds its answer to `answers`. Returns the answer's size.
    pub async fn send(&self, client: &Client, call: &Call, answers: &mut Value) -> anyhow::Result<usize> {
        let (answer, size) = client.call(call).await.map_err(|error| error.context(self.label.clone()))?;
        for (name, value) in answer.as_object().into_iter().flatten() {
            answers[name] = value.clone();
        }
        Ok(size)
    }
}

/// So that a new RPC cannot be left out of the tables.
pub fn ensure_every_rpc_is_in(scenarios: &[&Scenario]) -> anyhow::Result<()> {
    let steps = scenarios.iter().copied().flatten().filter(|step| !step.label.is_empty());
    let measured = Vec::from_iter(steps.map(|step| step.method.as_str()).chain(MEASURED_ELSEWHERE));
    let mut missing = Vec::from_iter(methods().map(|method| method.name().to_owned()));
    missing.retain(|method| !measured.contains(&method.as_str()));
    ensure!(missing.is_empty(), "no scenario measures {}", missing.join(", "));
    Ok(())
}

/// `label` starts with the method.
fn method_of(label: &str) -> String {
    label.split(',').next().unwrap_or_default().to_owned()
}

/// A field that is `$id`, `$secret` or `$head` gets the latest of that name in the answers so far.
fn step(label: &str, fields: Value) -> Step {
    if fields.to_string().contains("\"$") {
        return step_from_answers(label, move |answers| filled_in(&fields, answers));
    }
    let method = method_of(label);
    let call = Call::new(&method, &fields).expect("a well-formed call");
    Step { label: label.to_owned(), method, request: Request::Ready(call) }
}

fn filled_in(fields: &Value, answers: &Value) -> Value {
    let mut fields = fields.clone();
    for value in fields.as_object_mut().into_iter().flat_map(|fields| fields.values_mut()) {
        if let Some(name) = value.as_str().and_then(|text| text.strip_prefix('$')) {
            *value = answers[name].clone();
        }
    }
    fields
}

fn step_from_answers(label: &str, fields: impl Fn(&Value) -> Value + Sync + 'static) -> Step {
    Step { label: label.to_owned(), method: method_of(label), request: Request::Later(Box::new(fields)) }
}

fn unmeasured(method: &str, fields: Value) -> Step {
    Step { label: String::new(), ..step(method, fields) }
}

fn by(actor: &str, mut fields: Value) -> Value {
    fields["actor"] = json!({"id": actor});
    fields
}

fn as_operator(mut fields: Value) -> Value {
    fields["as_operator"] = true.into();
    fields["actor"] = json!({});
    fields
}

fn writes(count: usize, field: &str, write: impl Fn(usize) -> Value) -> Value {
    json!({"writes": Vec::from_iter((0..count).map(|number| json!({field: write(number)})))})
}
