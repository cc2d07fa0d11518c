//! Several processes that work on one run. How they reach each other is behind [`Wire`].

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Messages between numbered processes. Those between one pair arrive in order, and a process that
/// fails ends them all.
pub trait Wire: Send + Sync {
    /// A short message must leave without waiting to be received.
    fn send(&self, to: usize, bytes: &[u8]);

    /// Waits for the next. Other threads may use the wire meanwhile, for other processes or to
    /// send.
    fn receive(&self, from: usize) -> Vec<u8>;
}

/// Some of a wire's processes, of which the first leads. They are numbered by their places in the
/// team.
#[derive(Clone)]
pub struct Team {
    wire: Arc<dyn Wire>,
    members: Vec<usize>,
    place: usize,
}

impl fmt::Debug for Team {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "member {} of {:?}", self.place, self.members)
    }
}

impl Team {
    /// All `size` processes, as the one at `place` sees them.
    pub fn new(wire: Arc<dyn Wire>, place: usize, size: usize) -> Self {
        Self {
            wire,
            members: (0..size).collect(),
            place,
        }
    }

    /// The members at these places, if this process is among them.
    pub fn part(&self, places: impl IntoIterator<Item = usize>) -> Option<Self> {
        let members = Vec::from_iter(places.into_iter().map(|place| self.members[place]));
        let place = members
            .iter()
            .position(|member| *member == self.members[self.place])?;
        Some(Self {
            wire: self.wire.clone(),
            members,
            place,
        })
    }

    /// The number of members.
    pub fn size(&self) -> usize {
        self.members.len()
    }

    /// This process's, from 0.
    pub fn place(&self) -> usize {
        self.place
    }

    /// Sends bytes to one member.
    pub fn send_bytes(&self, to: usize, bytes: &[u8]) {
        self.wire.send(self.members[to], bytes);
    }

    /// Waits for one member's next message.
    pub fn receive_bytes(&self, from: usize) -> Vec<u8> {
        self.wire.receive(self.members[from])
    }

    /// Sends numbers, bit for bit.
    pub fn send(&self, to: usize, values: &[f64]) {
        self.send_bytes(
            to,
            &Vec::from_iter(values.iter().flat_map(|value| value.to_le_bytes())),
        );
    }

    /// Waits for numbers.
    pub fn receive(&self, from: usize) -> Vec<f64> {
        self.receive_bytes(from)
            .as_chunks()
            .0
            .iter()
            .map(|bytes| f64::from_le_bytes(*bytes))
            .collect()
    }

    /// From the leader to all the others.
    pub fn announce(&self, values: &[f64]) {
        (1..self.size()).for_each(|member| self.send(member, values));
    }
}

/// One from each member but the leader.
type Answers = Vec<Vec<f64>>;

/// A team that shares one sum. Only the leader asks for it, from any number of threads; the others
/// answer in turn.
#[derive(Debug)]
pub struct Helpers {
    team: Team,
    asked: Mutex<u64>,
    /// The number of requests whose answers have come in, and those answers that wait for their
    /// threads.
    answered: Mutex<(u64, HashMap<u64, Answers>)>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Helpers {
    /// For any member of the team.
    pub fn new(team: Team) -> Self {
        Self {
            team,
            asked: Mutex::default(),
            answered: Mutex::default(),
        }
    }

    /// Who they are.
    pub fn team(&self) -> &Team {
        &self.team
    }

    /// Sends a request, which is not empty, works out the leader's `own` part meanwhile, and
    /// returns it with the others' answers. No lock is held during `own`, whose thread may take on
    /// another request while it waits.
    pub fn ask<T>(&self, request: &[f64], own: impl FnOnce() -> T) -> (T, Vec<Vec<f64>>) {
        let ticket = {
            let mut asked = locked(&self.asked);
            self.team.announce(request);
            *asked += 1;
            *asked
        };
        let own = own();
        let mut answered = locked(&self.answered);
        let (count, waiting) = &mut *answered;
        while *count < ticket {
            *count += 1;
            waiting.insert(
                *count,
                (1..self.team.size())
                    .map(|member| self.team.receive(member))
                    .collect(),
            );
        }
        (own, waiting.remove(&ticket).unwrap_or_default())
    }

    /// Answers the leader until it calls [`Self::dismiss`].
    pub fn serve(&self, answer: impl Fn(&[f64]) -> Vec<f64>) {
        while let request = self.team.receive(0)
            && !request.is_empty()
        {
            self.team.send(0, &answer(&request));
        }
    }

    /// Ends the others' [`Self::serve`].
    pub fn dismiss(&self) {
        self.team.announce(&[]);
    }
}
