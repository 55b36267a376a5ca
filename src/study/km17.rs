//! Khan and Mitchell's scheme, as section 3.2 of the `kjgn` paper describes it.
//!
//! Its past, current and future pseudonyms are held and delivered as those of `kjgn` are, but only
//! an Update Location for the future one moves them on. Beside them the HSS holds three recovery
//! identities, and a UE that believes itself lost sends its own in the clear.

use crate::ident::SubscriberId;
use crate::privacy::scheme::{Home, kjgn};

/// A recovery identity. Here it has 16 bits, and travels in RAND where a range offer would. The
/// studies only compare these, and never guess one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rid(u16);

/// When a subscriber gets a new recovery identity. The paper argues both cases.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Renewal {
    AfterRecovery,
    WithEachPseudonym,
}

/// The recovery identities of one subscriber, at both ends.
#[derive(Clone, Copy, Debug)]
pub struct Recovery {
    renewal: Renewal,
    past: Option<Rid>,
    current: Rid,
    pub future: Option<Rid>,
    pub on_card: Rid,
}

impl Recovery {
    pub fn new(renewal: Renewal) -> Self {
        Self { renewal, past: None, current: Rid(1), future: None, on_card: Rid(1) }
    }

    pub fn held(&self) -> [Option<Rid>; 3] {
        [self.past, Some(self.current), self.future]
    }

    /// The one that the next challenge carries, if any.
    pub fn offer(&mut self, recovering: bool) -> Option<Rid> {
        if recovering || self.renewal == Renewal::WithEachPseudonym {
            self.future.get_or_insert(Rid(self.current.0 + 1));
        }
        self.future
    }

    /// Zero stands for none.
    pub fn to_bits(offer: Option<Rid>) -> u16 {
        offer.map_or(0, |rid| rid.0)
    }

    pub fn accept(&mut self, bits: u16) {
        if bits != 0 {
            self.on_card = Rid(bits);
        }
    }

    /// An Update Location.
    pub fn registered(&mut self, home: &mut Home, presented: &SubscriberId) {
        if let Home::Kjgn(kjgn::Home { next: Some(future), .. }) = *home
            && *presented == future.into()
        {
            home.registered(presented);
            if let Some(future) = self.future.take() {
                self.past = Some(std::mem::replace(&mut self.current, future));
            }
        }
    }
}
