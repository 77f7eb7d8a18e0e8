//! Drawing the bundles of a [`WorkQueue`] from the coordinator.
//!
//! Only the main thread may call MPI, and it must answer draws even during a long job, so worker
//! threads run the jobs. If they occupy all the rank's cores, the kernel can leave the main thread
//! waiting for milliseconds. So between two jobs a worker sleeps until pending draws are answered.

use std::panic::resume_unwind;
use std::time::{Duration, Instant};

use crossbeam::channel::{RecvTimeoutError, Sender, bounded};

use super::Connection;
use crate::cluster::schedule::WorkQueue;

/// The handle through which worker threads ask the main thread to make MPI calls.
pub struct QueueClient(Sender<Request>);

/// A worker's request, with the channel for its reply.
enum Request {
    Draw(Sender<usize>),
    Relay(Sender<()>),
}

impl QueueClient {
    /// The number of this rank's next bundle, which is past the end once the queue is empty.
    pub fn draw(&self) -> usize {
        self.request(Request::Draw)
    }

    /// Blocks until the main thread has answered the pending draws.
    pub fn relay(&self) {
        self.request(Request::Relay);
    }

    fn request<T>(&self, request: fn(Sender<T>) -> Request) -> T {
        let (reply, replied) = bounded(1);
        let replied = self.0.send(request(reply)).ok().and_then(|()| replied.recv().ok());
        replied.expect("the main thread serves until the workers end")
    }
}

impl Connection {
    /// Runs `work` on another thread, serves its requests on this one, and returns its result.
    pub fn serving_queue<T: Send>(&self, work: impl FnOnce(&QueueClient) -> T + Send) -> T {
        let queue = self.queues.get() + 1;
        self.queues.set(queue);
        let (rank, began) = (self.rank(), Instant::now());
        let (client, requests) = bounded(1);
        std::thread::scope(|scope| {
            let worker = scope.spawn(move || work(&QueueClient(client)));
            loop {
                // Other ranks poll only for stop requests, so they take the longest pause.
                let pause =
                    WorkQueue::pause(if rank == 0 { began.elapsed() } else { Duration::MAX });
                let request = requests.recv_timeout(pause);
                self.relay();
                match request {
                    Ok(Request::Draw(reply)) => {
                        let drawn = self.exchange(|ranks| ranks.draw(queue));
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
