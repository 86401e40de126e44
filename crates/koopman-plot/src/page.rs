//! An HTML page that needs no other file and runs no script.

use crate::{Figure, escape};

const STYLE: &str = include_str!("page.css");
/// A figure with wider axes than the first is drawn again, at the second, for narrow screens.
const WIDE: [f64; 2] = [600.0, 290.0];
/// A longer cell may wrap.
const LONG_CELL: usize = 36;

/// A page that is written from the top down. All text given to it is escaped.
#[derive(Clone, Debug)]
pub struct Page {
    title: String,
    body: String,
    /// The rows that pointing shows, and the rules that tie marks to them.
    pointed: String,
    rules: String,
}

fn is_long(cell: &str) -> bool {
    cell.chars().count() > LONG_CELL
}

/// A figure, and if it is wide then also its narrow form. The style shows one of them.
fn responsive(figure: &Figure) -> String {
    if figure.size[0] <= WIDE[0] {
        return figure.svg();
    }
    let narrow = figure.clone().sized(WIDE[1], figure.size[1].min(0.75 * WIDE[1]));
    format!(r#"<div class="wide">{}</div><div class="narrow">{}</div>"#, figure.svg(), narrow.svg())
}

impl Page {
    /// A page with its title.
    pub fn new(title: &str) -> Self {
        Self {
            title: escape(title),
            body: String::new(),
            pointed: String::new(),
            rules: String::new(),
        }
    }

    fn element(&mut self, tag: &str, attributes: &str, text: &str) -> &mut Self {
        self.body += &format!("<{tag}{attributes}>{}</{tag}>\n", escape(text));
        self
    }

    /// Starts a section.
    pub fn heading(&mut self, text: &str) -> &mut Self {
        self.element("h2", "", text)
    }

    /// Adds a paragraph.
    pub fn text(&mut self, text: &str) -> &mut Self {
        self.element("p", "", text)
    }

    /// Adds a paragraph that stands out.
    pub fn warning(&mut self, text: &str) -> &mut Self {
        self.element("p", r#" class="warning""#, text)
    }

    /// Adds a command.
    pub fn code(&mut self, text: &str) -> &mut Self {
        self.element("pre", "", text)
    }

    /// Adds figures side by side, which wrap on a narrow screen.
    pub fn figures(&mut self, figures: &[Figure]) -> &mut Self {
        self.body += &format!(
            "<div class=\"figures\">{}</div>\n",
            figures.iter().map(responsive).collect::<String>()
        );
        self
    }

    fn row(&mut self, tag: &str, attributes: &str, cells: &[String]) {
        self.body += &format!("<tr{attributes}>");
        for cell in cells {
            // A cell may wrap at its blanks, but not at the sign of an exponent.
            let word = |word: &str| match word.contains("e-") && !is_long(cell) {
                true => format!("<span>{}</span>", escape(word)),
                false => escape(word).to_string(),
            };
            let class = if is_long(cell) { r#" class="long""# } else { "" };
            let words: Vec<String> = cell.split(' ').map(word).collect();
            self.body += &format!("<{tag}{class}>{}</{tag}>\n", words.join(" "));
        }
        self.body += "</tr>";
    }

    /// Adds a table whose first row is its header.
    pub fn table(&mut self, rows: &[Vec<String>]) -> &mut Self {
        self.pointed_table(rows, &[])
    }

    /// The same, with a key for each row after the header. Pointing at a mark with that key shows the
    /// row at the foot of the window, and pointing at the row rings its marks.
    #[doc(hidden)]
    pub fn pointed_table(&mut self, rows: &[Vec<String>], keys: &[usize]) -> &mut Self {
        self.body += "<div class=\"table\"><table>";
        for (k, row) in rows.iter().enumerate() {
            let key = k.checked_sub(1).and_then(|k| keys.get(k));
            let class = key.map(|key| format!(r#" class="k{key}""#)).unwrap_or_default();
            self.row(if k == 0 { "th" } else { "td" }, &class, row);
        }
        self.body += "</table></div>\n";
        for (key, row) in keys.iter().zip(rows.iter().skip(1)) {
            self.pointed_row(*key, &rows[0], row);
        }
        self
    }

    fn pointed_row(&mut self, key: usize, header: &[String], row: &[String]) {
        let cell = |(title, cell): (&String, &String)| {
            format!("<span><small>{}</small>{}</span>", escape(title), escape(cell))
        };
        let cells: String =
            header.iter().zip(row).filter(|entry| !entry.1.is_empty()).map(cell).collect();
        self.pointed += &format!("<aside class=\"pointed k{key}\">{cells}</aside>\n");
        // A mark that was touched or tabbed to keeps its row, until another is pointed at.
        self.rules += &format!(
            "body:has(.k{key}:hover) .k{key}{{--on:1}}\
             body:has(.mark.k{key}:hover) aside.k{key},\
             body:not(:has(.mark:hover)):has(.k{key}:focus) aside.k{key}{{display:flex}}\n"
        );
    }

    /// Adds the sentences that the page opens with.
    pub fn lead(&mut self, text: &str) -> &mut Self {
        self.element("p", r#" class="lead""#, text)
    }

    /// Adds what `fill` writes, folded away under a title.
    pub fn folded(&mut self, title: &str, fill: impl FnOnce(&mut Self)) -> &mut Self {
        self.body += "<details>";
        fill(self.element("summary", "", title));
        self.body += "</details>\n";
        self
    }

    /// The whole document.
    pub fn html(&self) -> String {
        let Self { title, body, pointed, rules } = self;
        format!(
            "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\
             <title>{title}</title><style>{STYLE}{rules}</style></head>\n<body><h1>{title}</h1>\n{body}{pointed}</body></html>\n"
        )
    }
}
