//! The gateway's reading of a path.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| rolegate::fuzzing::path(input));
