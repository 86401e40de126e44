//! A sign of life on a terminal, for work that takes a while.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// Work that ends sooner shows nothing.
const PATIENCE: Duration = Duration::from_millis(700);
const TICK: Duration = Duration::from_millis(120);

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner())
}

/// Does some work, which may count its rows on the bar, out of `rows` if they are known. Before the
/// first and after the last, the time alone is shown.
pub fn shown<T>(rows: Option<u64>, work: impl FnOnce(&ProgressBar) -> T) -> T {
    let bar = &ProgressBar::with_draw_target(rows, ProgressDrawTarget::hidden());
    let (working, ended) = mpsc::channel::<()>();
    let show = move || {
        let mut wait = PATIENCE;
        while ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
            bar.set_style(style(match (bar.position(), rows) {
                (0, _) => "{spinner} working, {elapsed}",
                (_, None) => "{spinner} {human_pos} rows, {elapsed}",
                (done, Some(all)) if done >= all => "{spinner} fitting, {elapsed}",
                _ => "{wide_bar} {human_pos}/{human_len} rows, {eta} left",
            }));
            if wait == PATIENCE {
                bar.set_draw_target(ProgressDrawTarget::stderr());
            }
            bar.tick();
            wait = TICK;
        }
        bar.finish_and_clear();
    };
    std::thread::scope(|scope| {
        scope.spawn(show);
        let _working = working;
        work(bar)
    })
}
