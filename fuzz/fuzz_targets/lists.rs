#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hornmill_fuzz::lists(bytes));
