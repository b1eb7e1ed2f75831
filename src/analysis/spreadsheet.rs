//! CSV that a spreadsheet opens as text.

/// Rows as CSV. A cell that a spreadsheet would run as a formula gets a `'` in front.
pub(crate) fn csv<R: IntoIterator<Item: AsRef<str>>>(rows: impl IntoIterator<Item = R>) -> anyhow::Result<String> {
    let inert = |cell: &str| {
        let runs = cell.starts_with(['\t', '\r', '\n'])
            || cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        if runs { format!("'{cell}") } else { cell.to_owned() }
    };
    // Some spreadsheets split at semicolons, so a row that has one is quoted throughout.
    let rows: Vec<Vec<_>> =
        rows.into_iter().map(|row| row.into_iter().map(|cell| inert(cell.as_ref())).collect()).collect();
    let mut text = Vec::new();
    for row in rows {
        let odd = row.iter().any(|cell| cell.contains([';', '\t']));
        let style = if odd { csv::QuoteStyle::Always } else { csv::QuoteStyle::Necessary };
        csv::WriterBuilder::new().quote_style(style).from_writer(&mut text).write_record(row)?;
    }
    text.pop();
    Ok(String::from_utf8(text)?)
}

/// A spreadsheet keeps 15 digits of a number, and no leading zeros. With a `'` in front, it keeps the cell whole.
pub(crate) fn keep_digits(cell: String) -> String {
    let would_change = cell.len() > 15 || (cell.len() > 1 && cell.starts_with('0'));
    if would_change && cell.bytes().all(|byte| byte.is_ascii_digit()) { format!("'{cell}") } else { cell }
}
