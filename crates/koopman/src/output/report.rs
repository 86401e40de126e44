//! The HTML report.

use super::table::Rows;
use crate::Analysis;
use koopman_plot::Page;

const STATUSES: &str = "exact: an eigenpair on the sampled region, to rounding. confirmed: found again from the multipliers of an equilibrium. \
    approximate: an eigenpair up to the noise. These three are trusted, as evidence and not as proof. unverified: none of these.";

impl Analysis {
    /// One self-contained HTML page. `command` is shown as the way to repeat the analysis.
    pub fn to_html(&self, title: &str, command: &str) -> String {
        let mut page = Page::new(title);
        page.text(&(self.summary().join(". ") + "."));
        for warning in &self.warnings {
            page.warning(&warning.message);
        }
        page.heading("Spectrum").figures(&self.spectrum_figures());
        let mut table = self.table(Rows::Trusted);
        let reasons =
            self.listed(Rows::Trusted).into_iter().map(|(_, pair)| pair.evidence.reason.clone());
        table
            .iter_mut()
            .zip(std::iter::once("reason".to_owned()).chain(reasons))
            .for_each(|(row, reason)| row.push(reason));
        page.table(&table).text(STATUSES);

        let names: Vec<&str> = self.names.iter().take(40).map(String::as_str).collect();
        page.heading("Data").figures(&self.data_figures());
        if !names.is_empty() {
            page.text(&format!("Variables: {}.", names.join(", ")));
        }
        for note in &self.notes {
            page.text(&format!("Note: {}.", note.message));
        }
        page.heading("Chain")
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
            Err(error) => (Vec::new(), vec![error.to_string()]),
        };
        for warning in warnings {
            page.warning(&warning);
        }
        page.figures(&figures).heading("To repeat this").code(command).html()
    }

    /// The eigenvalues by status, in the complex plane, as SVG.
    pub fn to_svg(&self) -> String {
        self.spectrum_figures()[0].svg()
    }
}
