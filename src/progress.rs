//! Progress and time left: a bar on a terminal, plain log lines elsewhere.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use indicatif::{HumanDuration, MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

const LOG_EVERY: Duration = Duration::from_secs(10);
const TEMPLATE: &str = "{msg:32} {bar:30.cyan/dim} {percent:>3}%  {eta} left";

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);
static SHOWN: AtomicBool = AtomicBool::new(false);

/// Bars are hidden unless asked for, so that workers and library callers draw none.
pub fn show_bars(shown: bool) {
    SHOWN.store(shown, Relaxed);
}

/// Runs `print` with the bars lifted off the screen.
pub fn suspend<T>(print: impl FnOnce() -> T) -> T {
    BARS.suspend(print)
}

/// One piece of long work. Threads may advance it together; dropping it clears its bar.
pub struct Progress {
    bar: ProgressBar,
    lines_logged: AtomicU64,
}

impl Progress {
    pub fn new(label: &str, total: u64) -> Self {
        Self::resumed(label, 0, total)
    }

    /// Work of which `done` units were finished by an earlier process.
    pub fn resumed(label: &str, done: u64, total: u64) -> Self {
        let style = ProgressStyle::with_template(TEMPLATE).expect("the template is well formed");
        let mut bar = ProgressBar::hidden()
            .with_style(style.progress_chars("━╸─"))
            .with_message(label.to_owned())
            .with_position(done)
            .with_finish(ProgressFinish::AndClear);
        bar.set_length(total);
        if SHOWN.load(Relaxed) {
            bar = BARS.add(bar);
        }
        bar.reset_eta();
        Self { bar, lines_logged: AtomicU64::new(0) }
    }

    pub fn advance(&self, units: u64) {
        self.bar.inc(units);
        let lines_due = self.bar.elapsed().as_secs() / LOG_EVERY.as_secs();
        if self.bar.is_hidden() && self.lines_logged.fetch_max(lines_due, Relaxed) < lines_due {
            let percent =
                (100 * self.bar.position() / self.bar.length().unwrap_or(1).max(1)).min(100);
            let left = HumanDuration(self.bar.eta());
            tracing::info!("{}: {percent}%, {left} left", self.bar.message());
        }
    }
}
