//! Running the library beside Python: without the GIL, and until Ctrl-C.
//!
//! Python runs its signal handlers only when its main thread asks it to. So the work gets a thread
//! of its own while the caller waits and asks, and no handler has to be installed.

use std::panic::resume_unwind;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use hornmill::Stop;
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

use crate::log::Log;

pyo3::import_exception!(hornmill._errors, Error);
pyo3::import_exception!(hornmill._errors, InputError);

/// How often the caller looks for signals and for lines of the log.
const POLL: Duration = Duration::from_millis(50);
/// What a main thread has, on which the command line runs the same code.
const STACK_BYTES: usize = 8 << 20;

/// Runs `work`, which must heed `stop`. If a signal handler raises an exception meanwhile, the work
/// is stopped in order and that exception is raised.
pub fn run<T: Send>(
    py: Python,
    stop: &Stop,
    work: impl FnOnce() -> hornmill::Result<T> + Send,
) -> PyResult<T> {
    run_logged(py, stop, &mut Log::new(), work)
}

pub fn run_logged<T: Send>(
    py: Python,
    stop: &Stop,
    log: &mut Log,
    work: impl FnOnce() -> hornmill::Result<T> + Send,
) -> PyResult<T> {
    let (mut raised, _restored_at_the_end) = (None, hornmill::ThreadSetting::keep());
    let outcome = py.detach(|| {
        thread::scope(|scope| {
            // The sender is dropped when the work returns or panics, which ends the wait at once.
            let (running, ended) = mpsc::channel::<()>();
            let worker =
                thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || {
                    let _running = running;
                    work()
                })?;
            while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                if let Err(exception) = Python::attach(|py| py.check_signals().and(log.forward(py)))
                {
                    raised.get_or_insert(exception);
                    stop.request();
                }
            }
            PyResult::Ok(worker.join().unwrap_or_else(|panic| resume_unwind(panic)))
        })
    })?;
    if raised.is_some() {
        stop.withdraw();
    }
    log.forward(py)?;
    raised.map_or_else(|| outcome.map_err(exception), Err)
}

fn exception(error: hornmill::Error) -> PyErr {
    match error {
        hornmill::Error::Input(message) => InputError::new_err(message),
        hornmill::Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        other => Error::new_err(other.to_string()),
    }
}
