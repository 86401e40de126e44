//! The HTML report.

use super::table::Rows;
use crate::Analysis;
use koopman_core::Wording;
use koopman_plot::Page;

const STATUSES: &str = "exact: an eigenpair on the sampled region, to rounding. confirmed: found again from the multipliers of an equilibrium. \
    approximate: an eigenpair up to the noise. These three are trusted, as evidence and not as proof. unverified: none of these.";

/// The reports of every version have this heading, which tells them from other pages.
const LAST_HEADING: &str = "To repeat this";

impl Analysis {
    /// Whether this is the content of a page that [`Self::to_html`] wrote.
    pub fn is_report(content: &[u8]) -> bool {
        let page = String::from_utf8_lossy(content);
        page.starts_with("<!doctype html>") && page.contains(&format!("<h2>{LAST_HEADING}</h2>"))
    }

    /// One self-contained HTML page. `command` is shown as the way to repeat the analysis.
    pub fn to_html(&self, title: &str, command: &str) -> String {
        self.to_html_in(title, command, Wording::Command)
    }

    /// The same, with the settings that it names in this wording.
    pub fn to_html_in(&self, title: &str, command: &str, wording: Wording) -> String {
        let mut page = Page::new(title);
        page.text(&(self.summary_in(wording).join(". ") + "."));
        for warning in &self.warnings {
            page.warning(&warning.worded(wording));
        }
        page.heading("Spectrum").figures(&self.spectrum_figures());
        let (mut table, mut reasons) = (self.table(Rows::Trusted), Vec::new());
        table[0].push("reason".into());
        for (row, (_, pair)) in table[1..].iter_mut().zip(self.listed(Rows::Trusted)) {
            if !reasons.contains(&&pair.evidence.reason) {
                reasons.push(&pair.evidence.reason);
            }
            row.push(
                (1 + reasons.iter().take_while(|&&reason| *reason != pair.evidence.reason).count())
                    .to_string(),
            );
        }
        page.table(&table);
        for (number, reason) in (1..).zip(reasons) {
            page.text(&format!("Reason {number}: {reason}."));
        }
        page.text(STATUSES);

        let names: Vec<&str> = self.names.iter().take(40).map(String::as_str).collect();
        page.heading("Data").figures(&self.data_figures());
        if !names.is_empty() {
            page.text(&format!("Variables: {}.", names.join(", ")));
        }
        if !self.input_names().is_empty() {
            page.text(&format!("Inputs: {}.", self.input_names().join(", ")));
        }
        for note in &self.notes {
            page.text(&format!("Note: {}.", note.worded(wording)));
        }
        page.heading(if self.model.has_lines() || self.is_plant() { "Method" } else { "Chain" })
            .text(&format!("{}.", self.summary()[2]))
            .figures(&self.chain_figures());
        for (heading, figures) in [
            ("Strongest modes", self.mode_figures()),
            ("Eigenfunctions", self.eigenfunction_figures()),
        ] {
            if !figures.is_empty() {
                page.heading(heading).figures(&figures);
            }
        }
        page.heading("Forecast");
        let (figures, warnings) = match self.forecast_figures() {
            Ok((figures, warnings)) => {
                (figures, warnings.into_iter().map(|warning| warning.message).collect())
            }
            Err(error) => (Vec::new(), vec![error.worded(wording)]),
        };
        for warning in warnings {
            page.warning(&warning);
        }
        page.figures(&figures).heading(LAST_HEADING).code(command).html()
    }

    /// The eigenvalues by status, in the complex plane, as SVG.
    pub fn to_svg(&self) -> String {
        self.spectrum_figures()[0].svg()
    }
}
