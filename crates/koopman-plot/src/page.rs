//! An HTML page that needs no other file and runs no script.

use crate::Figure;

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;color:#1a1a1a;background:#fff;max-width:74rem;margin:0 auto;padding:1rem;overflow-wrap:anywhere}\
h1{font-size:1.6rem}h2{font-size:1.2rem;margin-top:2rem;border-bottom:1px solid #ddd}\
.figures{display:flex;flex-wrap:wrap;gap:.5rem;align-items:flex-start}.figures>svg{max-width:100%;height:auto}\
.table{overflow-x:auto}table{border-collapse:collapse;font-size:.9rem;font-variant-numeric:tabular-nums;overflow-wrap:normal}\
th,td{text-align:left;vertical-align:top;padding:.25rem .7rem;border-bottom:1px solid #e3e3e3;white-space:nowrap}\
td.long{white-space:normal;min-width:16rem}pre{background:#f4f4f4;padding:.7rem;white-space:pre-wrap}\
.warning{border-left:4px solid #d55e00;background:#fdf3ea;padding:.4rem .8rem}";
/// A longer cell may wrap.
const LONG_CELL: usize = 36;

/// Text that stays text in HTML and SVG.
pub fn escape(text: &str) -> String {
    let plain = text.replace(|c: char| c.is_control() && c != '\n', " ");
    plain.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A page that is written from the top down. All text given to it is escaped.
#[derive(Clone, Debug)]
pub struct Page {
    title: String,
    body: String,
}

impl Page {
    /// A page with its title.
    pub fn new(title: &str) -> Self {
        Self { title: escape(title), body: String::new() }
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
            figures.iter().map(Figure::svg).collect::<String>()
        );
        self
    }

    /// Adds a table whose first row is its header.
    pub fn table(&mut self, rows: &[Vec<String>]) -> &mut Self {
        self.body += "<div class=\"table\"><table>";
        for (k, row) in rows.iter().enumerate() {
            self.body += "<tr>";
            for cell in row {
                self.element(
                    if k == 0 { "th" } else { "td" },
                    if cell.chars().count() > LONG_CELL { r#" class="long""# } else { "" },
                    cell,
                );
            }
            self.body += "</tr>";
        }
        self.body += "</table></div>\n";
        self
    }

    /// The whole document.
    pub fn html(&self) -> String {
        let Self { title, body } = self;
        format!(
            "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\
             <title>{title}</title><style>{STYLE}</style></head>\n<body><h1>{title}</h1>\n{body}</body></html>\n"
        )
    }
}
