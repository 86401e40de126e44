//! The HTML report.

use super::numbers::counted;
use super::table::Listed;
use crate::Analysis;
use crate::Rows;
use koopman_core::{Status, Wording};
use koopman_plot::Page;

const STATUSES: [(Status, &str); 4] = [
    (Status::Exact, "holds on this data to rounding"),
    (Status::Confirmed, "was found again by an independent route"),
    (Status::Approximate, "holds up to the noise"),
    (Status::Unverified, "failed the tests, and should not be believed"),
];
/// The folded table has at most this many unverified eigenvalues, and the page lists this many names.
const UNVERIFIED: usize = 100;
const NAMES: usize = 40;

/// The reports of every version have this heading, which tells them from other pages.
const LAST_HEADING: &str = "To repeat this";

impl Analysis {
    /// Whether this is the content of a page that [`Self::to_html`] wrote.
    pub fn is_report(content: &[u8]) -> bool {
        let page = String::from_utf8_lossy(content);
        page.starts_with("<!doctype html>") && page.contains(&format!("<h2>{LAST_HEADING}</h2>"))
    }

    /// The eigenvalues that have a row in the report: those of its table, the other lines of families, and the
    /// other candidates.
    pub(super) fn reported(&self) -> [Vec<Listed<'_>>; 3] {
        let (first, mut rest) = (self.listed(Rows::Trusted), self.listed(Rows::All));
        rest.retain(|entry| first.iter().all(|shown| shown.0 != entry.0));
        let (members, mut rest): (Vec<_>, Vec<_>) =
            rest.into_iter().partition(|it| it.1.is_trusted());
        rest.truncate(UNVERIFIED);
        [first, members, rest]
    }

    /// A table with the number of each row's reason, and then the reasons.
    fn write_table(&self, page: &mut Page, listed: &[Listed<'_>]) {
        let (mut table, mut reasons) = (self.telling_cells(listed), Vec::new());
        table[0].insert(1, "why".into());
        for (row, (_, pair)) in table[1..].iter_mut().zip(listed) {
            let known = reasons.iter().position(|&reason| reason == &pair.evidence.reason);
            row.insert(1, format!("({})", known.unwrap_or(reasons.len()) + 1));
            reasons.extend(known.is_none().then_some(&pair.evidence.reason));
        }
        page.pointed_table(&table, &listed.iter().map(|entry| entry.0).collect::<Vec<_>>());
        let reasons: Vec<String> =
            (1..).zip(reasons).map(|(k, why)| format!("({k}) {why}")).collect();
        page.text(&format!("Why: {}.", reasons.join("; ")));
    }

    fn write_eigenvalues(&self, page: &mut Page) {
        let [first, members, rest] = self.reported();
        if first.is_empty() {
            return;
        }
        self.write_table(page.heading("What was found"), &first);
        let is_used =
            |entry: &&(Status, &str)| first.iter().any(|(_, pair)| pair.evidence.status == entry.0);
        let meaning = |(status, meaning): &(Status, &str)| {
            format!("A value that is “{}” {meaning}. ", status.name())
        };
        let meanings: String = STATUSES.iter().filter(is_used).map(meaning).collect();
        let phases = self.phase_sentence().map(|sentence| sentence + " ").unwrap_or_default();
        page.text(&format!(
            "{meanings}A status is evidence, and no proof. ± is one standard error. {phases}Point at a mark in any figure to see its row."
        ));
        if !members.is_empty() {
            let title = counted(members.len(), "more line{s}") + " of the families above";
            page.folded(&title, |page| self.write_table(page, &members));
        }
        let left = self.listed(Rows::All).len() - first.len() - members.len();
        let title = counted(left, "more candidate{s}") + " that could not be verified";
        let title = if left > rest.len() { format!("The strongest of {title}") } else { title };
        if left > 0 {
            page.folded(&title, |page| self.write_table(page, &rest));
        }
    }

    fn write_method(&self, page: &mut Page, wording: Wording) {
        page.heading("Data and method").text(&(self.summary_in(wording).join(". ") + "."));
        for (what, names) in [("Variables", &self.names[..]), ("Inputs", self.input_names())] {
            let more = if names.len() > NAMES { ", …" } else { "." };
            if !names.is_empty() {
                page.text(&format!("{what}: {}{more}", names[..names.len().min(NAMES)].join(", ")));
            }
        }
        for note in &self.notes {
            page.text(&format!("Note: {}.", note.worded(wording)));
        }
    }

    /// One self-contained HTML page. `command` is shown as the way to repeat the analysis.
    pub fn to_html(&self, title: &str, command: &str) -> String {
        self.to_html_in(title, command, Wording::Command)
    }

    /// The same, with the settings that it names in this wording.
    pub fn to_html_in(&self, title: &str, command: &str, wording: Wording) -> String {
        let mut page = Page::new(title);
        page.lead(&self.findings().join(" "));
        for warning in &self.warnings {
            page.warning(&format!("Warning: {}.", warning.worded(wording)));
        }
        self.write_eigenvalues(&mut page);
        for view in self.report_views() {
            page.heading(view.heading).text(&view.text);
            for warning in &view.warnings {
                page.warning(&format!("Warning: {}.", warning.worded(wording)));
            }
            page.figures(&view.figures);
        }
        self.write_method(&mut page, wording);
        page.heading(LAST_HEADING).code(command).html()
    }

    /// The eigenvalues by status, in the complex plane, as SVG.
    pub fn to_svg(&self) -> String {
        self.plane().svg()
    }
}
