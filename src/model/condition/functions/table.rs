//! Every operator and function, with its signatures.

use cel::common::ast::operators as op;

use super::Form::{Either, Method, Plain};
use super::{Form, Function, Run, calendar, library, network, operators, sets, text, time};
use crate::model::condition::types::*;

type Signatures = &'static [(&'static [Types], Types)];

const fn function(name: &'static str, form: Form, signatures: Signatures, run: Run) -> Function {
    Function { name, form, signatures, run }
}

const ORDER: Signatures = &[
    (&[NUMBER, NUMBER], BOOL),
    (&[STRING, STRING], BOOL),
    (&[TIMESTAMP, TIMESTAMP], BOOL),
    (&[DURATION, DURATION], BOOL),
    (&[BYTES, BYTES], BOOL),
    (&[BOOL, BOOL], BOOL),
];
const MULTIPLY: Signatures = &[(&[DOUBLE, DOUBLE], DOUBLE), (&[INT, INT], INT), (&[UINT, UINT], UINT)];
const ADD: Signatures = &[
    (&[DOUBLE, DOUBLE], DOUBLE),
    (&[INT, INT], INT),
    (&[UINT, UINT], UINT),
    (&[STRING, STRING], STRING),
    (&[BYTES, BYTES], BYTES),
    (&[LIST, LIST], LIST),
    (&[TIMESTAMP, DURATION], TIMESTAMP),
    (&[DURATION, TIMESTAMP], TIMESTAMP),
    (&[DURATION, DURATION], DURATION),
];
const SUBTRACT: Signatures = &[
    (&[DOUBLE, DOUBLE], DOUBLE),
    (&[INT, INT], INT),
    (&[UINT, UINT], UINT),
    (&[TIMESTAMP, TIMESTAMP], DURATION),
    (&[TIMESTAMP, DURATION], TIMESTAMP),
    (&[DURATION, DURATION], DURATION),
];
const KEY: Types = STRING.or(NUMBER).or(BOOL);

pub(super) static OPERATORS: &[Function] = &[
    function(op::EQUALS, Plain, &[(&[ANY, ANY], BOOL)], operators::equals),
    function(op::NOT_EQUALS, Plain, &[(&[ANY, ANY], BOOL)], operators::equals),
    function(op::LESS, Plain, ORDER, operators::compare),
    function(op::LESS_EQUALS, Plain, ORDER, operators::compare),
    function(op::GREATER, Plain, ORDER, operators::compare),
    function(op::GREATER_EQUALS, Plain, ORDER, operators::compare),
    function(op::IN, Plain, &[(&[ANY, LIST], BOOL), (&[KEY, MAP], BOOL)], operators::is_in),
    function(op::INDEX, Plain, &[(&[LIST, NUMBER], ANY), (&[MAP, KEY], ANY)], operators::index),
    function(op::LOGICAL_NOT, Plain, &[(&[BOOL], BOOL)], operators::negate),
    function(op::NEGATE, Plain, &[(&[INT], INT), (&[DOUBLE], DOUBLE)], operators::negate),
    function(op::ADD, Plain, ADD, operators::arithmetic),
    function(op::SUBSTRACT, Plain, SUBTRACT, operators::arithmetic),
    function(op::MULTIPLY, Plain, MULTIPLY, operators::arithmetic),
    function(op::DIVIDE, Plain, MULTIPLY, operators::arithmetic),
    function(op::MODULO, Plain, &[(&[INT, INT], INT), (&[UINT, UINT], UINT)], operators::arithmetic),
];

const TEXT_TEST: Signatures = &[(&[STRING, STRING], BOOL)];
const TEXT_CHANGE: Signatures = &[(&[STRING], STRING)];
const REPLACE: Signatures = &[(&[STRING, STRING, STRING], STRING), (&[STRING, STRING, STRING, INT], STRING)];
const PRINTABLE: Types = STRING.or(NUMBER).or(BOOL).or(BYTES).or(TIMESTAMP).or(DURATION);
const SET_TEST: Signatures = &[(&[LIST, LIST], BOOL)];
const DATE_PART: Signatures = &[(&[TIMESTAMP], INT), (&[TIMESTAMP, STRING], INT)];
const TIME_PART: Signatures = &[(&[TIMESTAMP.or(DURATION)], INT), (&[TIMESTAMP, STRING], INT)];

pub(super) static FUNCTIONS: &[Function] = &[
    function("size", Either, &[(&[STRING.or(BYTES).or(LIST).or(MAP)], INT)], operators::size),
    function("contains", Method, TEXT_TEST, text::search),
    function("startsWith", Method, TEXT_TEST, text::search),
    function("endsWith", Method, TEXT_TEST, text::search),
    function("lowerAscii", Method, TEXT_CHANGE, library::method),
    function("upperAscii", Method, TEXT_CHANGE, library::method),
    function("trim", Method, TEXT_CHANGE, library::method),
    function("substring", Method, &[(&[STRING, INT], STRING), (&[STRING, INT, INT], STRING)], library::method),
    function("split", Method, &[(&[STRING, STRING], LIST), (&[STRING, STRING, INT], LIST)], text::split),
    function("replace", Method, REPLACE, text::replace),
    function("join", Method, &[(&[LIST], STRING), (&[LIST, STRING], STRING)], text::join),
    function("sets.contains", Plain, SET_TEST, sets::compare),
    function("sets.equivalent", Plain, SET_TEST, sets::compare),
    function("sets.intersects", Plain, SET_TEST, sets::compare),
    function("ip", Plain, &[(&[STRING], IP)], network::read),
    function("cidr", Plain, &[(&[STRING], CIDR)], network::read),
    function("isIP", Plain, &[(&[STRING], BOOL)], network::read),
    function("isCIDR", Plain, &[(&[STRING], BOOL)], network::read),
    function("containsIP", Method, &[(&[CIDR, IP.or(STRING)], BOOL)], network::contains),
    function("containsCIDR", Method, &[(&[CIDR, CIDR.or(STRING)], BOOL)], network::contains),
    function("bool", Plain, &[(&[BOOL.or(STRING)], BOOL)], library::convert),
    function("bytes", Plain, &[(&[BYTES.or(STRING)], BYTES)], library::convert),
    function("double", Plain, &[(&[NUMBER.or(STRING)], DOUBLE)], library::convert),
    function("int", Plain, &[(&[NUMBER.or(STRING).or(TIMESTAMP)], INT)], time::to_int),
    function("uint", Plain, &[(&[NUMBER.or(STRING)], UINT)], library::convert),
    function("string", Plain, &[(&[PRINTABLE], STRING)], text::print),
    function("dyn", Plain, &[(&[ANY], ANY)], operators::same),
    function("type", Plain, &[(&[ANY], TYPE)], operators::type_of),
    function("duration", Plain, &[(&[STRING.or(DURATION)], DURATION)], time::duration),
    function("timestamp", Plain, &[(&[STRING.or(INT).or(TIMESTAMP)], TIMESTAMP)], time::timestamp),
    function("getFullYear", Method, DATE_PART, calendar::part),
    function("getMonth", Method, DATE_PART, calendar::part),
    function("getDayOfYear", Method, DATE_PART, calendar::part),
    function("getDayOfMonth", Method, DATE_PART, calendar::part),
    function("getDate", Method, DATE_PART, calendar::part),
    function("getDayOfWeek", Method, DATE_PART, calendar::part),
    function("getHours", Method, TIME_PART, calendar::part),
    function("getMinutes", Method, TIME_PART, calendar::part),
    function("getSeconds", Method, TIME_PART, calendar::part),
    function("getMilliseconds", Method, TIME_PART, calendar::part),
];
