//! Pieces of messages that wait for the rest.

use std::collections::BTreeMap;

use super::LONGEST_MESSAGE;

/// A run of octets, which knows its place `P` and that of the piece after it.
pub struct Piece<P> {
    pub octets: Vec<u8>,
    pub next: P,
    pub is_first: bool,
    pub is_last: bool,
    pub frame: u64,
}

/// When they are full, the piece that has waited longest is given up.
pub struct Pieces<P> {
    waiting: BTreeMap<P, Piece<P>>,
    /// The place of the piece that comes before each place.
    before: BTreeMap<P, P>,
    octets: usize,
}

impl<P> Default for Pieces<P> {
    fn default() -> Self {
        Self { waiting: BTreeMap::new(), before: BTreeMap::new(), octets: 0 }
    }
}

impl<P: Ord + Copy> Pieces<P> {
    const MOST: usize = 1024;
    const MOST_OCTETS: usize = 4 * LONGEST_MESSAGE;

    /// Adds a piece, and returns the message if that completes one.
    pub fn add(&mut self, place: P, piece: Piece<P>) -> Option<Vec<u8>> {
        self.remove(place);
        self.octets += piece.octets.len();
        self.before.insert(piece.next, place);
        self.waiting.insert(place, piece);

        // Looking forwards first is quick for pieces that come in order. The count ends a circle.
        let piece = |place| self.waiting.get(&place).map(|piece| (place, piece));
        let forwards =
            |from| std::iter::successors(piece(from), |(_, it)| piece(it.next)).take(Self::MOST);
        let (last, _) = forwards(place).find(|(_, piece)| piece.is_last)?;
        let backwards = std::iter::successors(piece(place), |(at, _)| piece(*self.before.get(at)?));
        let (first, _) = backwards.take(Self::MOST).find(|(_, piece)| piece.is_first)?;

        let mut places: Vec<_> =
            forwards(first).map(|(at, _)| at).take_while(|&at| at != last).collect();
        places.push(last);
        Some(places.into_iter().filter_map(|at| self.remove(at)).flat_map(|it| it.octets).collect())
    }

    /// Gives up a piece if there are too many, and returns its frame.
    pub fn overflow(&mut self) -> Option<u64> {
        let is_full = self.waiting.len() >= Self::MOST || self.octets > Self::MOST_OCTETS;
        let (&oldest, _) =
            is_full.then(|| self.waiting.iter().min_by_key(|(_, it)| it.frame))??;
        self.remove(oldest).map(|piece| piece.frame)
    }

    pub fn forget(&mut self, is_stale: impl Fn(P) -> bool) {
        let stale: Vec<_> = self.waiting.keys().copied().filter(|&place| is_stale(place)).collect();
        stale.into_iter().for_each(|place| drop(self.remove(place)));
    }

    /// The frame that starts each run of pieces.
    pub fn unfinished(&self) -> Vec<u64> {
        let starts = self.waiting.iter().filter(|(place, _)| !self.before.contains_key(place));
        let mut frames: Vec<_> = starts.map(|(_, piece)| piece.frame).collect();
        frames.sort_unstable();
        frames
    }

    fn remove(&mut self, place: P) -> Option<Piece<P>> {
        let piece = self.waiting.remove(&place)?;
        self.before.remove(&piece.next);
        self.octets -= piece.octets.len();
        Some(piece)
    }
}
