//! Writing text without `std::fmt`, which would take a third of the time of a summary.

use std::fmt::Display;

use crate::time::Time;

/// A number, after enough of `filler` to make it `width` long.
#[inline]
pub fn number(out: &mut String, number: u64, width: usize, filler: char) {
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(number);
    (digits.len()..width).for_each(|_| out.push(filler));
    out.push_str(digits);
}

/// The seconds from `start` to `time`, to the microsecond, with `width` places before the point.
pub fn seconds(out: &mut String, start: Time, time: Time, width: usize) {
    let span = time - start;
    number(out, span.as_secs(), width, ' ');
    out.push('.');
    number(out, span.subsec_micros().into(), 6, '0');
}

/// The text of the last few values, for those that come again and again.
pub struct Texts<K>(Vec<(K, String)>);

impl<K> Default for Texts<K> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<K: PartialEq> Texts<K> {
    pub fn get<T: Display>(&mut self, key: K, show: impl FnOnce(&K) -> T) -> &str {
        let index = self.0.iter().position(|known| known.0 == key).unwrap_or_else(|| {
            let text = show(&key).to_string();
            self.0.truncate(15);
            self.0.insert(0, (key, text));
            0
        });
        &self.0[index].1
    }
}
