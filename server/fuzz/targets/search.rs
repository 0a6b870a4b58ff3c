#![no_main]

gyre_fuzz::target!(SEARCH);
