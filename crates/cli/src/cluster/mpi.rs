//! The one place that knows MPI: a [`Wire`] over its point-to-point messages.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use fieldwalk::samplers::{Team, Wire};
use fieldwalk::{Error, ErrorKind, Result};
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, MatchedReceiveVec, Source};

/// Messages up to this length are copied to a buffer, so that sending never waits.
const SHORT: usize = 1 << 16;
const BUFFER_BYTES: usize = 1 << 26;
/// MPI counts in 32 bits, so a long message goes in pieces, of which all but the last have the tag
/// `MORE`.
const PIECE: usize = 1 << 30;
const MORE: i32 = 1;
/// A blocking receive spins, which would take CPU time from the ranks that are waited for.
const SPIN: Duration = Duration::from_micros(200);
const LONGEST_NAP: Duration = Duration::from_millis(2);

/// Its lock keeps calls one at a time. It is never dropped by a panic, since finalising would wait
/// for the other ranks.
static UNIVERSE: Mutex<Option<Universe>> = Mutex::new(None);

fn with_world<T>(call: impl FnOnce(SimpleCommunicator) -> T) -> T {
    let _turn = UNIVERSE.lock().unwrap_or_else(PoisonError::into_inner);
    call(SimpleCommunicator::world())
}

struct Mpi;

impl Wire for Mpi {
    fn send(&self, to: usize, bytes: &[u8]) {
        with_world(|world| {
            let process = world.process_at_rank(to as i32);
            let (pieces, last) = bytes.split_at(bytes.len() / PIECE * PIECE);
            pieces
                .chunks(PIECE)
                .for_each(|piece| process.send_with_tag(piece, MORE));
            if last.len() <= SHORT {
                process.buffered_send(last)
            } else {
                process.send(last)
            }
        });
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        let began = Instant::now();
        let mut bytes = Vec::new();
        loop {
            let poll = |world: SimpleCommunicator| {
                Some(
                    world
                        .process_at_rank(from as i32)
                        .immediate_matched_probe()?
                        .matched_receive_vec::<u8>(),
                )
            };
            match with_world(poll) {
                Some((piece, status)) => {
                    bytes.extend(piece);
                    if status.tag() != MORE {
                        return bytes;
                    }
                }
                None if began.elapsed() < SPIN => std::thread::yield_now(),
                None => std::thread::sleep((began.elapsed() / 50).min(LONGEST_NAP)),
            }
        }
    }
}

pub fn join() -> Result<Team> {
    let started = mpi::initialize_with_threading(mpi::Threading::Serialized);
    let Some((mut universe, _)) = started.filter(|(_, level)| *level >= mpi::Threading::Serialized)
    else {
        return Err(Error::new(
            ErrorKind::Failed,
            "this MPI library cannot be called from threads; build fieldwalk against one that can",
        ));
    };
    universe.set_buffer_size(BUFFER_BYTES);
    let team = Team::new(
        Arc::new(Mpi),
        universe.world().rank() as usize,
        universe.world().size() as usize,
    );
    *UNIVERSE.lock().unwrap_or_else(PoisonError::into_inner) = Some(universe);
    Ok(team)
}

/// Finalises, or with a status ends every rank.
pub fn leave(abort_with: Option<i32>) {
    if let Some((universe, status)) = UNIVERSE
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .take()
        .zip(abort_with)
    {
        universe.world().abort(status);
    }
}
