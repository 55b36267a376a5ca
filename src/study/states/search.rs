//! Breadth-first search, so that the first trace found is a shortest one.

use std::hash::Hash;

pub trait Model {
    type State;
    type Event;
    /// States with the same key behave alike, and only one of them is explored.
    type Key: Eq + Hash;

    fn key(&self, state: &Self::State) -> Self::Key;
    fn successors(&mut self, state: &Self::State) -> Vec<(Self::Event, Self::State)>;

    /// Whether the search ends at this state.
    fn is_goal(&mut self, _state: &Self::State) -> bool {
        false
    }
}

pub struct Explored<M: Model> {
    pub states: Vec<M::State>,
    /// For each state but the first, the one that it was reached from, and how.
    edges: Vec<(usize, M::Event)>,
    pub goal: Option<usize>,
}

pub fn explore<M: Model>(model: &mut M, start: M::State) -> Explored<M> {
    let mut seen: foldhash::HashSet<_> = std::iter::once(model.key(&start)).collect();
    let mut explored = Explored { states: vec![start], edges: Vec::new(), goal: None };
    let mut from = 0;
    while let Some(state) = explored.states.get(from) {
        for (event, state) in model.successors(state) {
            if seen.insert(model.key(&state)) {
                explored.goal = model.is_goal(&state).then_some(explored.states.len());
                explored.states.push(state);
                explored.edges.push((from, event));
            }
            if explored.goal.is_some() {
                return explored;
            }
        }
        from += 1;
    }
    explored
}

impl<M: Model> Explored<M> {
    /// The events that lead to a state, each with the state that it leaves.
    pub fn trace(&self, mut to: usize) -> Vec<(&M::Event, &M::State)> {
        let mut trace = Vec::new();
        while let Some((from, event)) = to.checked_sub(1).map(|edge| &self.edges[edge]) {
            trace.push((event, &self.states[to]));
            to = *from;
        }
        trace.reverse();
        trace
    }
}
