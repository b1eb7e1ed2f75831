//! Tests of the rules in process, with a clock that the test sets.

mod history;
