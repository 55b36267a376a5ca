//! Records as people and programs read them. Text from a capture never steers the terminal.

mod json;
mod ladder;
mod line;
mod quick;
mod tree;

pub use self::json::Json;
pub use self::ladder::{Ladder, Ladders};
pub use self::line::{Lines, Naming, Seconds, Unmasked, describe};
pub use self::tree::tree;
