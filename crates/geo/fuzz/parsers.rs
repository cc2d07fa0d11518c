#![no_main]

#[path = "../tests/geo/parsers.rs"]
mod parsers;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    parsers::read(input);
});
