//! Progress and time left: a bar on a terminal, plain log lines elsewhere.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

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
pub enum Progress {
    Bar(ProgressBar),
    Lines(LogLines),
}

/// Progress where no bar is shown.
pub struct LogLines {
    label: String,
    began: Instant,
    /// The units of work finished before `began`, by an earlier process. `done` includes them.
    before: u64,
    done: AtomicU64,
    total: u64,
    logged: AtomicU64,
}

impl Progress {
    pub fn new(label: &str, total: u64) -> Self {
        Self::resumed(label, 0, total)
    }

    /// Work of which `done` units were finished by an earlier process.
    pub fn resumed(label: &str, done: u64, total: u64) -> Self {
        let label = label.to_owned();
        if !SHOWN.load(Relaxed) || BARS.is_hidden() {
            let (began, logged) = (Instant::now(), 0.into());
            return Self::Lines(LogLines {
                label,
                began,
                before: done,
                done: done.into(),
                total,
                logged,
            });
        }
        let style = ProgressStyle::with_template(TEMPLATE).expect("the template is well formed");
        let bar = ProgressBar::hidden()
            .with_style(style.progress_chars("━╸─"))
            .with_message(label)
            .with_position(done)
            .with_finish(ProgressFinish::AndClear);
        bar.set_length(total);
        let bar = BARS.add(bar);
        bar.reset_eta();
        Self::Bar(bar)
    }

    pub fn advance(&self, units: u64) {
        match self {
            Self::Bar(bar) => bar.inc(units),
            Self::Lines(lines) => lines.advance(units),
        }
    }
}

impl LogLines {
    fn advance(&self, units: u64) {
        let (done, time) = (self.done.fetch_add(units, Relaxed) + units, self.began.elapsed());
        let due = time.as_secs() / LOG_EVERY.as_secs();
        if self.logged.fetch_max(due, Relaxed) < due {
            let percent = (100 * done / self.total.max(1)).min(100);
            let left = self.total.saturating_sub(done) as f64 / (done - self.before).max(1) as f64;
            let left = Duration::try_from_secs_f64(left * time.as_secs_f64());
            let left = HumanDuration(left.unwrap_or(Duration::MAX));
            tracing::info!("{}: {percent}%, {left} left", self.label);
        }
    }
}
