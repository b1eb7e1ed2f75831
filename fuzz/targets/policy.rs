//! The policy loader.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| rolegate::fuzzing::policy(input));
