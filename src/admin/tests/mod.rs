//! Tests of the rules in process, with no store and a clock that the test sets.

mod history;
