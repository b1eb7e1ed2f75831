//! IP addresses and ranges, with the names and rules that Kubernetes gives them in CEL.

use std::net::IpAddr;

use ipnet::IpNet;

use super::wrong_types;
use crate::model::condition::Failure;
use crate::model::condition::budget::Meter;
use crate::model::condition::value::{Outcome, Value};

const READ_STEPS: usize = 4;

pub(super) fn read<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    let [Value::String(text)] = arguments else { return Err(wrong_types()) };
    match name {
        "ip" => address(text, meter)?.map(Value::Ip).ok_or_else(|| Failure::is_not(text, "an IP address")),
        "cidr" => {
            range(text, meter)?.map(Value::Cidr).ok_or_else(|| Failure::is_not(text, "a range like `10.0.0.0/8`"))
        }
        "isIP" => Ok(Value::Bool(address(text, meter)?.is_some())),
        _ => Ok(Value::Bool(range(text, meter)?.is_some())),
    }
}

pub(super) fn contains<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    match arguments {
        [Value::Cidr(range), Value::Ip(address)] => Ok(Value::Bool(range.contains(address))),
        [Value::Cidr(range), Value::Cidr(inner)] => Ok(Value::Bool(range.contains(inner))),
        [range, text @ Value::String(_)] => {
            let inner = read(if name == "containsIP" { "ip" } else { "cidr" }, std::slice::from_ref(text), meter)?;
            contains(name, &[range.clone(), inner], meter)
        }
        _ => Err(wrong_types()),
    }
}

/// `::ffff:10.0.0.1` is refused: read as IPv6, it would slip past a blocked IPv4 range.
fn address(text: &str, meter: &mut Meter) -> Result<Option<IpAddr>, Failure> {
    meter.charge(READ_STEPS)?;
    meter.charge_bytes(text.len())?;
    Ok(text.parse().ok().filter(|address: &IpAddr| address.to_canonical() == *address))
}

fn range(text: &str, meter: &mut Meter) -> Result<Option<IpNet>, Failure> {
    meter.charge_bytes(text.len())?;
    let Some((start, bits)) = text.split_once('/') else { return Ok(None) };
    let length = bits.parse::<u8>().ok().filter(|length| length.to_string() == bits);
    Ok(address(start, meter)?.zip(length).and_then(|(start, length)| IpNet::new(start, length).ok()))
}
