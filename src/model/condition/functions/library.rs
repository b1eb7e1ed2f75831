//! Calls the functions that the `cel` crate provides: conversions and the strings extension.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};

use cel::common::ast::{CallExpr, Expr};
use cel::{Context, Env, IdedExpr};

use super::wrong_types;
use crate::model::condition::Failure;
use crate::model::condition::budget::Meter;
use crate::model::condition::value::{Outcome, Value};
use crate::model::text::Quoted;

/// What it takes to set a call up.
const CALL_STEPS: usize = 32;

/// If the extension cannot be added, a call of one of its functions fails, and grants nothing.
static ENV: LazyLock<Arc<Env>> = LazyLock::new(|| {
    let mut env = Env::stdlib();
    let _ = cel::extensions::strings(&mut env);
    Arc::new(env)
});

pub(super) fn convert<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    call(name, false, arguments, meter)
}

/// The caller charges for a result that can be much larger than the arguments.
pub(super) fn method<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    call(name, true, arguments, meter)
}

fn call<'a>(name: &str, is_method: bool, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    meter.charge(CALL_STEPS)?;
    meter.charge_bytes(arguments.iter().map(Value::byte_len).sum())?;
    let (mut context, mut args) = (Context::with_env(Arc::clone(&ENV)), Vec::new());
    for (variable, value) in ["a", "b", "c", "d"].into_iter().zip(arguments) {
        context.add_variable_from_value(variable, to_library(value)?);
        args.push(IdedExpr { id: 0, expr: Expr::Ident(variable.into()) });
    }
    let target = (is_method && !args.is_empty()).then(|| Box::new(args.remove(0)));
    let call = IdedExpr { id: 0, expr: Expr::Call(CallExpr { func_name: name.into(), target, args }) };
    match catch_unwind(AssertUnwindSafe(|| context.resolve(&call))) {
        Ok(Ok(value)) => from_library(&value),
        Ok(Err(error)) => Err(Failure::Invalid(Quoted(&error.to_string()).to_string().into())),
        Err(_) => Err(Failure::invalid("it could not be run")),
    }
}

fn to_library(value: &Value<'_>) -> Result<cel::Value, Failure> {
    Ok(match value {
        Value::Bool(on) => cel::Value::Bool(*on),
        Value::Int(number) => cel::Value::Int(*number),
        Value::UInt(number) => cel::Value::UInt(*number),
        Value::Double(number) => cel::Value::Float(*number),
        Value::String(text) => cel::Value::from(&**text),
        Value::Bytes(bytes) => cel::Value::Bytes(Arc::new(bytes.to_vec())),
        Value::List(list) => list.iter().map(|item| to_library(&item?)).collect::<Result<Vec<_>, _>>()?.into(),
        _ => return Err(wrong_types()),
    })
}

fn from_library<'a>(value: &cel::Value) -> Outcome<'a> {
    Ok(match value {
        cel::Value::Bool(on) => Value::Bool(*on),
        cel::Value::Int(number) => Value::Int(*number),
        cel::Value::UInt(number) => Value::UInt(*number),
        cel::Value::Float(number) => Value::Double(*number),
        cel::Value::String(text) => Value::owned_text(text),
        cel::Value::Bytes(bytes) => Value::Bytes(bytes.as_slice().into()),
        cel::Value::List(items) => Value::list(items.iter().map(from_library).collect::<Result<_, _>>()?),
        _ => return Err(wrong_types()),
    })
}
