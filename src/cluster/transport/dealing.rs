//! Drawing the hands of a [`Pile`] from the coordinator.
//!
//! Only the main thread may call MPI, and it must answer draws during a long job, so other threads
//! do the work. They may have all of the rank's cores, and the kernel then lets the main thread wait
//! for milliseconds. So between two jobs a worker sleeps until the draws have been answered.

use std::panic::resume_unwind;
use std::time::{Duration, Instant};

use crossbeam::channel::{RecvTimeoutError, Sender, bounded};

use super::Link;
use crate::cluster::schedule::Pile;

/// The workers' way to the main thread.
pub struct Dealer(Sender<Request>);

/// Each has the channel for its reply.
enum Request {
    Draw(Sender<usize>),
    Relay(Sender<()>),
}

impl Dealer {
    /// The number of this rank's next hand. There may be no such hand.
    pub fn draw(&self) -> usize {
        self.request(Request::Draw)
    }

    /// Returns once the coordinator has answered the draws that wait.
    pub fn relay(&self) {
        self.request(Request::Relay);
    }

    fn request<T>(&self, request: fn(Sender<T>) -> Request) -> T {
        let (reply, replied) = bounded(1);
        let replied = self.0.send(request(reply)).ok().and_then(|()| replied.recv().ok());
        replied.expect("the main thread serves until the workers end")
    }
}

impl Link {
    /// Runs `work` on another thread, and serves its dealer meanwhile.
    pub fn dealing<T: Send>(&self, work: impl FnOnce(&Dealer) -> T + Send) -> T {
        let deal = self.deals.get() + 1;
        self.deals.set(deal);
        let (rank, began) = (self.rank(), Instant::now());
        let (dealer, requests) = bounded(1);
        std::thread::scope(|scope| {
            let worker = scope.spawn(move || work(&Dealer(dealer)));
            loop {
                // The other ranks only look for a request to stop.
                let pause = Pile::pause(if rank == 0 { began.elapsed() } else { Duration::MAX });
                let request = requests.recv_timeout(pause);
                self.relay();
                match request {
                    Ok(Request::Draw(reply)) => {
                        let drawn = self.exchange(|ranks| ranks.draw(deal));
                        reply.send(self.ranks() - 1 + drawn).expect("the worker waits for it");
                    }
                    Ok(Request::Relay(reply)) => reply.send(()).expect("the worker waits for it"),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => break,
                }
            }
            worker.join().unwrap_or_else(|panic| resume_unwind(panic))
        })
    }
}
