//! What a release offered keeps working, and what it stored still opens. Nothing here is ever taken out.

mod commands;
mod formats;
mod rust_0_1;
mod rust_0_2;
