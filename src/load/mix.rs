//! Which procedures a load is made of, and in what proportion.

use std::str::FromStr;

use rand::RngExt;

use crate::ident::{Invalid, keywords};
use crate::time::Rng;

keywords! {
    Kind {
        /// From cold, with no GUTI.
        Attach => "attach",
        Service => "service",
        /// From a ping for an idle UE until the UE has it.
        Page => "page",
        /// A ping of a full packet, and its answer.
        Data => "data",
    }
}

/// A weight for each [`Kind`]. They are not all zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mix([u16; Kind::ALL.len()]);

impl Mix {
    pub const ATTACH: Self = Self([1, 0, 0, 0]);

    pub fn has(self, kind: Kind) -> bool {
        self.0[kind as usize] > 0
    }

    /// Whether a UE must be idle for its turn.
    pub fn needs_idle(self) -> bool {
        Kind::ALL.iter().any(|&kind| kind != Kind::Data && self.has(kind))
    }

    pub fn draw(self, rng: &mut Rng) -> Kind {
        let mut lot = rng.random_range(0..self.0.iter().copied().map(u32::from).sum::<u32>());
        let wins = |&kind: &Kind| {
            lot.checked_sub(self.0[kind as usize].into()).map(|left| lot = left).is_none()
        };
        Kind::ALL.iter().copied().find(wins).unwrap_or(Kind::Attach)
    }
}

impl FromStr for Mix {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let invalid = Invalid(
            "expected weights for attach, service, page and data, such as attach=1,service=8",
        );
        let mut mix = Self([0; Kind::ALL.len()]);
        for part in text.split(',') {
            let (kind, weight) = part.split_once('=').unwrap_or((part, "1"));
            mix.0[kind.parse::<Kind>().or(Err(invalid))? as usize] =
                weight.trim().parse().or(Err(invalid))?;
        }
        Kind::ALL.iter().any(|&kind| mix.has(kind)).then_some(mix).ok_or(invalid)
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn draws_follow_the_weights() {
        let (mix, rng) = ("page,attach=3".parse::<Mix>().unwrap(), &mut Rng::seed_from_u64(1));
        let mut counts = [0; 4];
        (0..4000).for_each(|_| counts[mix.draw(rng) as usize] += 1);
        assert!((2900..3100).contains(&counts[0]) && counts[1] == 0, "{counts:?}");
        assert!("attach=0".parse::<Mix>().is_err() && "detach".parse::<Mix>().is_err());
    }
}
