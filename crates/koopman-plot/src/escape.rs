//! Users' text in markup.

/// Text that stays text in HTML and SVG.
pub fn escape(text: &str) -> String {
    let plain = text.replace(|c: char| c.is_control() && c != '\n', " ");
    plain.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
