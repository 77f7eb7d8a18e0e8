//! Drawing the hands of a [`Pile`] from the coordinator.

use std::panic::resume_unwind;
use std::time::{Duration, Instant};

use crossbeam::channel::{RecvTimeoutError, bounded};

use super::Link;
use crate::cluster::schedule::Pile;

impl Link {
    /// Runs `work` on another thread, and gives it the numbers of this rank's hands, without end.
    /// This thread, which alone may call MPI, fetches each when it is wanted.
    pub fn dealing<T: Send>(
        &self,
        work: impl FnOnce(&mut (dyn Iterator<Item = usize> + Send)) -> T + Send,
    ) -> T {
        let deal = self.deals.get() + 1;
        self.deals.set(deal);
        let (rank, began) = (self.rank(), Instant::now());
        let ((ask, asked), (answer, answers)) = (bounded(1), bounded(1));
        let run = move || {
            let drawn = std::iter::from_fn(|| ask.send(()).ok().and_then(|()| answers.recv().ok()));
            work(&mut Pile::first(rank).into_iter().chain(drawn))
        };
        std::thread::scope(|scope| {
            let worker = scope.spawn(run);
            loop {
                // The other ranks only look for a request to stop.
                let pause = Pile::pause(if rank == 0 { began.elapsed() } else { Duration::MAX });
                match asked.recv_timeout(pause) {
                    Ok(()) => {
                        let drawn = self.exchange(|ranks| ranks.draw(deal));
                        answer.send(self.ranks() - 1 + drawn).expect("the worker waits for it");
                    }
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => break,
                }
                self.relay();
            }
            worker.join().unwrap_or_else(|panic| resume_unwind(panic))
        })
    }
}
