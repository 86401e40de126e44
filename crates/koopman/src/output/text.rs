//! The result as text that fits a terminal.

use super::table::Column;
use crate::Analysis;
use crate::Rows;
use koopman_core::Wording;

const WIDTH: usize = 100;
const GAP: u16 = 2;

/// Rows in aligned columns, the first as the header. Cells wrap if they must, to fit 100 columns.
pub fn aligned(rows: Vec<Vec<String>>) -> String {
    let mut table = comfy_table::Table::new();
    table.load_style(comfy_table::presets::NOTHING).add_rows(rows);
    table
        .set_content_arrangement(comfy_table::ContentArrangement::Dynamic)
        .set_width(WIDTH as u16 + GAP);
    table.column_iter_mut().for_each(|column| _ = column.set_padding((0, GAP)));
    table.trim_fmt() + "\n"
}

/// A paragraph in lines of at most 100 columns.
pub fn wrapped(paragraph: &str) -> String {
    aligned(vec![vec![paragraph.to_owned()]])
}

impl Analysis {
    /// The most telling columns of the table that fit side by side.
    #[doc(hidden)]
    pub fn narrow_table(&self, rows: Rows) -> Vec<Vec<String>> {
        let listed = self.listed(rows);
        let mut room = WIDTH + usize::from(GAP);
        let fits = |&column: &Column| {
            let cells = self.cells(&[column], &listed);
            let width = cells.iter().map(|row| row[0].chars().count()).max().unwrap_or(0);
            room.checked_sub(width + usize::from(GAP)).map(|left| room = left).is_some()
        };
        let mut columns: Vec<Column> =
            self.telling_columns(&listed).into_iter().filter(fits).collect();
        columns.sort();
        self.cells(&columns, &listed)
    }

    /// What `koopman spectrum` prints: the findings, the table, and how they were reached.
    pub fn to_text(&self, rows: Rows, wording: Wording) -> String {
        let table = Some(self.narrow_table(rows)).filter(|table| table.len() > 1);
        let findings = wrapped(&self.findings().join(" "));
        let header = table.iter().flat_map(|table| &table[0]);
        let phases =
            header.filter(|title| title.starts_with("phase")).find_map(|_| self.phase_sentence());
        let method = self.summary_in(wording)[..3].join(". ") + ".";
        let method = wrapped(&std::iter::once(method).chain(phases).collect::<Vec<_>>().join(" "));
        let parts = [Some(findings), table.map(aligned), Some(method)];
        parts.into_iter().flatten().collect::<Vec<_>>().join("\n")
    }
}
