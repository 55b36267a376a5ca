//! A map that forgets what has not been used for long, so that no capture can fill memory.

use std::hash::Hash;

use foldhash::HashMap;

/// It remembers at least the `limit` keys that were last used, and at most twice as many.
pub struct Recent<K, V> {
    new: HashMap<K, V>,
    old: HashMap<K, V>,
    limit: usize,
}

impl<K: Eq + Hash, V> Recent<K, V> {
    pub fn new(limit: usize) -> Self {
        Self { new: HashMap::default(), old: HashMap::default(), limit }
    }

    /// Looking does not count as use.
    pub fn get(&self, key: &K) -> Option<&V> {
        self.new.get(key).or_else(|| self.old.get(key))
    }

    /// Looks, and counts that as use.
    pub fn touch(&mut self, key: K) -> Option<&V>
    where
        K: Copy,
    {
        if !self.old.is_empty()
            && !self.new.contains_key(&key)
            && let Some(value) = self.old.remove(&key)
        {
            self.insert(key, value);
        }
        self.new.get(&key)
    }

    pub fn insert(&mut self, key: K, value: V) {
        self.make_room();
        self.new.insert(key, value);
    }

    pub fn entry(&mut self, key: K) -> &mut V
    where
        V: Default,
    {
        self.make_room();
        self.new.entry(key).or_insert_with_key(|key| self.old.remove(key).unwrap_or_default())
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let old = self.old.remove(key);
        self.new.remove(key).or(old)
    }

    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.old.values().chain(self.new.values())
    }

    pub fn into_values(self) -> impl Iterator<Item = V> {
        self.old.into_values().chain(self.new.into_values())
    }

    fn make_room(&mut self) {
        if self.new.len() >= self.limit {
            std::mem::swap(&mut self.new, &mut self.old);
            self.new.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_in_use_outlives_any_number_of_others() {
        let mut recent = Recent::<u32, u32>::new(10);
        for other in 1..=1000 {
            *recent.entry(0) += 1;
            recent.insert(other, 0);
        }
        assert_eq!((recent.get(&0), recent.get(&1)), (Some(&1000), None));
        assert!(recent.values().count() <= 20);
    }
}
