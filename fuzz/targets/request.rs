//! The gateway's reading of a host and of credentials.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| rolegate::fuzzing::request(input));
